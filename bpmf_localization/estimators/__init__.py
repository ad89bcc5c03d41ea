"""The estimators, behind one small interface."""

import importlib

from bpmf_localization.estimators.idle import IdleEstimator
from bpmf_localization.estimators.interface import Estimator
from bpmf_localization.parameters import Parameters


def create_estimator(parameters: Parameters) -> Estimator:
    """The estimator that the parameters name. It alone is imported, which keeps a node small."""
    if parameters.reference:
        return IdleEstimator(parameters)
    name = parameters.estimator
    package = __name__ if name == "robust" else f"{__name__}.paper"
    module = importlib.import_module(f"{package}.{name}")
    estimator: Estimator = getattr(module, f"{name.capitalize()}Estimator")(parameters)
    return estimator


def is_robust(parameters: Parameters) -> bool:
    """Whether the estimator uses odometry and `area`, and labels its links."""
    return parameters.estimator == "robust"
