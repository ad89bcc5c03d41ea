"""The default estimator, for real robots. See docs/robust.md, and estimator.py for a step."""

from bpmf_localization.estimators.groups import Groups
from bpmf_localization.estimators.robust.estimator import GaussianSumFilter
from bpmf_localization.parameters import Parameters


class RobustEstimator(Groups):
    models_body = True

    def __init__(self, parameters: Parameters) -> None:
        super().__init__(parameters, GaussianSumFilter)
