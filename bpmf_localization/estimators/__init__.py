"""The estimators, behind one small interface."""

import importlib

from bpmf_localization.estimators.idle import IdleEstimator
from bpmf_localization.estimators.interface import Estimator
from bpmf_localization.parameters import Parameters, names_code


def create_estimator(parameters: Parameters) -> Estimator:
    """The estimator that the parameters name. It alone is imported, which keeps a node small."""
    if parameters.reference:
        return IdleEstimator(parameters)
    name = parameters.estimator
    if names_code(name) or name == "least_squares":
        from bpmf_localization.estimators.least_squares import LeastSquares
        from bpmf_localization.estimators.per_robot import PerRobotAdapter, load_class

        return PerRobotAdapter(parameters, load_class(name) if names_code(name) else LeastSquares)
    package = __name__ if name == "robust" else f"{__name__}.paper"
    module = importlib.import_module(f"{package}.{name}")
    estimator: Estimator = getattr(module, f"{name.capitalize()}Estimator")(parameters)
    return estimator


def check_estimator(parameters: Parameters) -> None:
    """Raise at once for a user's own that cannot be loaded or made."""
    create_estimator(parameters).add(["r1"])


def is_robust(parameters: Parameters) -> bool:
    """Whether the estimator uses an IMU, differences and `area`, and labels its links."""
    return parameters.estimator == "robust"
