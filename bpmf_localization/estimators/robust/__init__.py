"""The robust estimator. See docs/robust.md."""

from bpmf_localization.estimators.robust.estimator import RobustEstimator

__all__ = ["RobustEstimator"]
