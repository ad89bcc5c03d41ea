"""The labels that change slowly, reviewed once a second."""

import numpy as np

from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.far_ends import constant_variance
from bpmf_localization.estimators.robust.state import FAR_ERROR, MODE, PATH_ERROR, PLACE, POSE
from bpmf_localization.models.antenna import LAG
from bpmf_localization.models.link_errors import CONDITION_TRAVEL, UNCALIBRATED_SHARE, Condition
from bpmf_localization.models.modes import IS_SOUND
from bpmf_localization.models.ranging import RANGE_SCALE
from bpmf_localization.solvers import kalman
from bpmf_localization.solvers.gaussian_sum import GaussianSum
from bpmf_localization.solvers.heavy_tails import with_other_priors


def review(mixture: GaussianSum, context: Context) -> GaussianSum:
    """Drop differences of labels that no longer matter, and try others for the constants."""
    layout, links = context.layout, context.links
    mixture = _simplified(mixture, context)
    wide_share = np.tile(layout.tail_share, (len(links.is_recent), 1))
    far = layout[FAR_ERROR]
    # An obstacle can make an anchor read long, but not short.
    reads_short = (mixture.labels[:, far] * (mixture.mean[:, far] < 0)).max(axis=1)
    uncalibrated = mixture.average(reads_short)[:, None]
    wide_share[:, far] += uncalibrated * UNCALIBRATED_SHARE
    wide_share[:, far] *= links.latest.is_anchor  # a neighbour's error is not constant
    # Without odometry for a ruler, a free scale would soak up any fault, such as a wrong height.
    has_ruler = mixture.average(IS_SOUND[mixture.labels[:, MODE]]) > c.LIKELY
    wide_share[:, layout.index(RANGE_SCALE)] *= has_ruler
    wide_share[:, layout.index(LAG)] *= context.noise.is_settled
    priors = layout.variance, layout.tail_variance, wide_share
    mixture = with_other_priors(mixture, *priors, c.PARENT_FLOOR)
    return _with_moved_anchors(mixture, context)


def _with_moved_anchors(mixture: GaussianSum, context: Context) -> GaussianSum:
    """Children in which a large offset becomes the path error of a misplaced anchor.

    That changes with the bearing, but too slowly for any one range to surprise.
    """
    layout, best = context.layout, mixture.heaviest()
    far, path = layout[FAR_ERROR], layout[PATH_ERROR]
    clear = context.links.is_recent & (mixture.labels[best, path] == Condition.CLEAR)
    robot, slot = np.nonzero(clear & (mixture.labels[best, far] > 0))
    if not len(robot):
        return mixture
    children, each = mixture.rows(best[robot]), np.arange(len(robot))
    offset, error = far.start + slot, path.start + slot
    children.labels[each, offset], children.labels[each, error] = 0, Condition.MOVED
    F, Q = np.tile(np.eye(layout.size), (len(robot), 1, 1)), np.zeros(children.covariance.shape)
    F[each, error, offset] = np.sqrt(constant_variance(context.links.latest))[robot, slot]
    F[each, offset, offset], Q[each, offset, offset] = 0, FAR_ERROR.sigma**2
    kalman.propagate(children.covariance, F, Q)
    mean = (F @ children.mean[..., None])[..., 0]
    children = children._replace(weight=c.MOVED_WEIGHT * children.weight, mean=mean)
    return mixture.joined(children).normalized()


def _simplified(mixture: GaussianSum, context: Context) -> GaussianSum:
    """Rivals that have reached the heaviest join its place, and long silent links are clear."""
    (owner, _, labels, x, P), links = mixture, context.links
    best, labels = mixture.heaviest()[owner], labels.copy()
    spread = P[:, :POSE, :POSE] + P[best, :POSE, :POSE]
    arrived = kalman.squared_distance(x[:, :POSE] - x[best, :POSE], spread) < c.SAME_PLACE_SIGMAS**2
    labels[arrived, PLACE] = labels[best[arrived], PLACE]
    travel = context.motion.travel[:, None] - links.latest.travel
    remembered = links.is_recent | (travel < CONDITION_TRAVEL / 2)
    labels[:, context.layout[PATH_ERROR]] *= remembered[owner]
    return mixture._replace(labels=labels)
