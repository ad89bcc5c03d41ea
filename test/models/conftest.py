import numpy as np
import pytest


@pytest.fixture(scope="session")
def differences():
    """differences(function, point): ∂function/∂point, with the point's last axis last."""

    def central(function, point, step=1e-6):
        shifts = step * np.eye(point.shape[-1])
        return np.stack([function(point + h) - function(point - h) for h in shifts], -1) / (
            2 * step
        )

    return central


@pytest.fixture(params=range(3))
def random(request):
    return np.random.default_rng(request.param)
