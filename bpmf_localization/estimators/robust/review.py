"""The labels that change slowly, reviewed once a second."""

import numpy as np

from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.state import FAR_ERROR, MODE, PATH_ERROR, PLACE, POSE
from bpmf_localization.models.antenna import LAG
from bpmf_localization.models.link_errors import CONDITION_TRAVEL
from bpmf_localization.models.modes import IS_SOUND
from bpmf_localization.models.ranging import RANGE_SCALE
from bpmf_localization.solvers import kalman
from bpmf_localization.solvers.gaussian_sum import GaussianSum
from bpmf_localization.solvers.heavy_tails import with_other_priors


def review(mixture: GaussianSum, context: Context) -> GaussianSum:
    """Drop differences of labels that no longer matter, and try the constants' other priors."""
    layout, links = context.layout, context.links
    mixture = _simplified(mixture, context)
    wide_share = np.tile(layout.tail_share, (len(links.is_recent), 1))
    wide_share[:, layout[FAR_ERROR]] *= links.latest.is_anchor  # a neighbour's is not constant
    # Without odometry for a ruler, a free scale would soak up any fault, such as a wrong height.
    has_ruler = mixture.average(IS_SOUND[mixture.labels[:, MODE]]) > c.LIKELY
    wide_share[:, layout.index(RANGE_SCALE)] *= has_ruler
    wide_share[:, layout.index(LAG)] *= context.noise.is_settled
    priors = layout.variance, layout.tail_variance, wide_share
    return with_other_priors(mixture, *priors, c.PARENT_FLOOR)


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
