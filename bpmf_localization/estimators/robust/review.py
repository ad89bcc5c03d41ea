"""The labels that change slowly, reviewed once a second."""

import numpy as np
from scipy.special import ndtr

from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.context import Context
from bpmf_localization.estimators.robust.state import FAR_ERROR, MODE, PATH_ERROR, PLACE, POSE
from bpmf_localization.models import link_errors
from bpmf_localization.models.bounds import OUTSIDE
from bpmf_localization.models.link_errors import LARGEST_OFFSET, RADIO_OFFSET
from bpmf_localization.models.modes import SOUND, is_among
from bpmf_localization.models.ranging import LAG, RANGE_SCALE
from bpmf_localization.solvers import kalman
from bpmf_localization.solvers.gaussian_sum import GaussianSum
from bpmf_localization.solvers.heavy_tails import with_other_priors


def review(mixture: GaussianSum, context: Context) -> GaussianSum:
    """Drop differences of labels that no longer matter, and try the constants' other priors."""
    layout, links, (owner, _, labels, x, P) = context.layout, context.links, mixture
    best, labels = mixture.heaviest()[owner], labels.copy()
    spread = P[:, :POSE, :POSE] + P[best, :POSE, :POSE]
    arrived = kalman.squared_distance(x[:, :POSE] - x[best, :POSE], spread) < c.SAME_PLACE_SIGMAS**2
    labels[arrived, PLACE] = labels[best[arrived], PLACE]
    travel = context.motion.travel[:, None] - links.latest.travel
    labels[:, layout[PATH_ERROR]] *= (
        links.is_recent | (travel < link_errors.CONDITION_TRAVEL / 2)
    )[owner]

    wide_share = np.tile(layout.tail_share, (len(travel), 1))
    wide_share[:, layout[FAR_ERROR]] *= links.latest.is_anchor  # a neighbour's is not constant
    # Without odometry for a ruler, a free scale would soak up any fault, such as a wrong height.
    wide_share[:, layout.index(RANGE_SCALE)] *= (
        mixture.average(is_among(SOUND)[labels[:, MODE]]) > c.LIKELY
    )
    wide_share[:, layout.index(LAG)] *= context.noise.is_settled
    far = layout[FAR_ERROR]
    room = (LARGEST_OFFSET / RADIO_OFFSET.sigma - np.abs(x[:, far])) / np.sqrt(
        kalman.diagonal(P)[:, far]
    )
    possible = np.minimum(np.log(ndtr(room) + OUTSIDE) + c.EDGE_NATS, 0) * labels[:, far]
    mixture = mixture._replace(labels=labels, weight=mixture.posterior_weight(possible.sum(axis=1)))
    return with_other_priors(
        mixture, layout.variance, layout.tail_variance, wide_share, c.PARENT_FLOOR
    )
