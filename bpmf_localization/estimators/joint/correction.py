"""The measurement update: one extended Kalman filter step with all of the team's new ranges.

z = r(x) + both radios' offsets + path error + white noise
"""

import numpy as np

from bpmf_localization.core.beliefs import Floats, Indices
from bpmf_localization.estimators.joint import constants as c
from bpmf_localization.estimators.joint.conditions import Conditions, Verdict
from bpmf_localization.estimators.joint.gauge import cross_variance
from bpmf_localization.estimators.joint.inputs import WORLD, TeamRanges
from bpmf_localization.estimators.joint.ranging import NO_STATE, Ends, PairModel
from bpmf_localization.estimators.joint.state import ANCHORED, LOST, TeamState
from bpmf_localization.estimators.robust import constants as robust
from bpmf_localization.estimators.robust.noise import Sample
from bpmf_localization.estimators.robust.state import PATH_ERROR
from bpmf_localization.models.link_errors import (
    MOST_NLOS,
    RADIO_OFFSET,
    Condition,
    LinkErrorModel,
)
from bpmf_localization.models.ranging import RANGE_OFFSET, RANGE_SCALE
from bpmf_localization.solvers import kalman

_LONG_AGO = 1e6  # s or m, which leave nothing of a link's errors


def correct(team: TeamState, ranges: TeamRanges) -> None:
    """With the ranges whose ends are in one frame, and sure enough to be linearized."""
    frame = np.where(ranges.body == WORLD, ANCHORED, team.bodies.frame[ranges.body])
    ranges = ranges.rows((frame[:, 0] == frame[:, 1]) & (frame[:, 0] != LOST))
    if not len(ranges.time):
        return
    across = cross_variance(team, ranges)
    linear = across < np.maximum(c.LINEAR_BEARING * ranges.distance, c.LINEAR_SIGMA) ** 2
    link, radio = _slots(team, ranges)
    usable = linear & (link >= 0)
    if not usable.any():
        return
    ranges, across, link, radio = ranges.rows(usable), across[usable], link[usable], radio[usable]
    team.joined_at[tuple(ranges.body.T)] = team.now

    model, conditions, novelty = _age_links(team, ranges, link)
    path = team.layout.index(PATH_ERROR) + link
    offsets = np.where(radio < 0, NO_STATE, team.layout.index(RADIO_OFFSET) + radio)
    nu, H = _pair_model(team, ranges, np.column_stack([offsets, path])).linearize(team.x, ranges)
    bias = np.sqrt(ranges.distance**2 + across) - ranges.distance  # of the second order
    nu, PHt = nu - bias, team.P @ H.T
    S = H @ PHt
    factor = np.maximum(team.noise.white_factor, team.links.noise_factor[link])
    radio_noise = ranges.variance * factor
    R = radio_noise + 2 * bias * bias + _unseen_variance(team, ranges)

    # Each range is judged against what the prediction and the other ranges say of it.
    variance = S.diagonal() + R
    extra = variance * _distrust(conditions.judge(nu, variance))
    precision = np.linalg.inv(S + np.diag(R + extra))
    error, variance = precision @ nu / precision.diagonal(), 1 / precision.diagonal() - extra
    variance = np.maximum(variance, R)
    verdict = conditions.judge(error, variance)
    team.links.condition[link] = conditions.posterior(error, variance, R)

    S = S + np.diag(R + variance * _distrust(verdict))
    update = team.update(nu - verdict.excess, PHt, S)
    noise = verdict.trust * radio_noise
    white = Sample(
        noise * update.weighted_innovation[0] ** 2, noise * update.precision[0].diagonal()
    )
    _learn_noise(team, link, white, factor, novelty * verdict.trust, model, verdict)
    _count_misfits(team, ranges, link, verdict, error, model)


def _distrust(verdict: Verdict) -> Floats:
    """A range that may not be clear counts for less: its variance grows by this share.

    That is more than the odds against it. A blocked link errs the same way for many ranges, so
    even a small weight would add up.
    """
    return (c.DISTRUST * (1 / np.maximum(verdict.trust, 1e-3) - 1)) ** 2


def _slots(team: TeamState, ranges: TeamRanges) -> tuple[Indices, Indices]:
    """Of each link and of its two radios, or −1 where there is no room."""
    keys = ranges.link.tolist()
    if not team.link_slots.number.keys() >= set(keys):
        silent = team.links.heard_at < team.now - c.LINK_MEMORY
        silent[[team.link_slots.number[k] for k in keys if k in team.link_slots.number]] = False
        team.link_slots.release(silent)
    link, new_links = team.link_slots.assign(keys)
    if len(team.radio_slots.number) == c.MAX_RADIOS:
        team.radio_slots.release(team.radios.heard_at < team.now - c.WINDOW)
    radio, new = team.radio_slots.assign(ranges.radio.ravel().tolist())
    team.make_room()
    team.links.clear(new_links)
    radio, radios = radio.reshape(-1, 2), team.radios
    radios.heard_at[radio[radio >= 0]] = team.now
    if len(new):
        radios.clear(new)
        is_new = np.isin(radio, new)
        radios.body[radio[is_new]] = ranges.body[is_new]
        surveyed = (ranges.far_variance * ranges.is_anchor)[is_new[:, 1]] / robust.OVERBOUND
        radios.variance[radio[is_new[:, 1], 1]] += surveyed
        team.reset(team.layout.index(RADIO_OFFSET) + new, 0.0, radios.variance[new])
    return link, radio


def _age_links(
    team: TeamState, ranges: TeamRanges, link: Indices
) -> tuple[LinkErrorModel, Conditions, Floats]:
    """Step the links' errors on. Also returns the share of each multipath that is new, over it.

    A believed robot's own error lasts like multipath. All such errors may be one and the same, so
    each is multiplied by their number.
    """
    links, model = team.links, team.noise.model(slice(None), ranges, team.parameters.range_sigma)
    model = model.at(0)
    model = model._replace(nlos_share=np.full(len(link), team.nlos_share))
    elapsed = np.minimum(team.now - links.heard_at[link], _LONG_AGO)
    driven_so_far = team.bodies.travel[ranges.body].sum(axis=1)
    travel = np.where(elapsed < _LONG_AGO, driven_so_far - links.travel[link], _LONG_AGO)
    links.heard_at[link], links.travel[link] = team.now, driven_so_far
    links.body[link], links.radio[link] = ranges.body, ranges.radio

    believed = ranges.is_belief
    lasting = robust.INFLATION * believed.sum() * believed * ranges.far_variance
    multipath = model.correlation(0 * link, travel, elapsed)
    renewal = np.minimum(travel / ranges.distance + elapsed / c.JOINED_FOR, _LONG_AGO)
    path = team.layout.index(PATH_ERROR) + link
    correlation, variance = np.ones(team.layout.size), np.zeros(team.layout.size)
    correlation[path] = np.where(believed, np.exp(-renewal), multipath)
    variance[path] = model.multipath + lasting
    x, P = kalman.decay(team.x[None], team.P[None], correlation[None], 0 * variance, variance)
    team.x, team.P = x[0], P[0]
    conditions = Conditions(links.condition[link], model, travel, elapsed)
    return model, conditions, ~believed * (1 - multipath) / model.multipath


def _pair_model(team: TeamState, ranges: TeamRanges, offsets: Indices) -> PairModel:
    """The team's common offset and scale count as states of a link's first end."""
    common = team.layout.indices(RANGE_OFFSET, RANGE_SCALE)
    ends = np.full((len(offsets), 2, team.body.size + len(common)), NO_STATE)
    ends[..., : team.body.size], ends[:, 0, team.body.size :] = team.columns(ranges.body), common
    ends[ranges.body == WORLD] = NO_STATE
    where = Ends.of(team, ranges, team.bodies.driven[ranges.body])
    return PairModel(team.end_layout, ends, offsets, where)


def _unseen_variance(team: TeamState, ranges: TeamRanges) -> Floats:
    """Of the motion that no message has told of yet."""
    age, bodies = (team.now - ranges.time)[:, None], team.bodies
    unseen = np.maximum(bodies.staleness[ranges.body] - age, 0)
    unseen = np.where(bodies.driven[ranges.body], unseen, age * (ranges.body != WORLD))
    return ((c.UNSEEN_ACCELERATION / 2 * unseen**2) ** 2).sum(axis=1)


def _learn_noise(
    team: TeamState,
    link: Indices,
    white: Sample,
    factor: Floats,
    novelty: Floats,
    model: LinkErrorModel,
    verdict: Verdict,
) -> None:
    own, path = team.links.noise_factor[link], team.layout.index(PATH_ERROR) + link
    own += (white.total * factor - white.weight * own) / robust.LINK_NOISE_MEMORY
    team.links.noise_factor[link] = own
    explained = np.maximum(model.multipath - team.P[path, path], 0)
    multipath = Sample(novelty * team.x[path] ** 2, novelty * explained)
    judged = robust.OUTLIER_WEIGHT * team.links.condition[link, 0, Condition.CLEAR]
    wild = Sample(judged * verdict.wild, judged)
    spike = Sample(judged * (verdict.outlier - verdict.wild), judged)
    samples = [Sample(s.total[None], s.weight[None]) for s in (white, multipath, wild, spike)]
    team.noise.learn_radio(samples, team.parameters.range_sigma)


def _count_misfits(
    team: TeamState,
    ranges: TeamRanges,
    link: Indices,
    verdict: Verdict,
    error: Floats,
    model: LinkErrorModel,
) -> None:
    """Each body's share of ranges that are not clear, and that share weighted by their errors."""
    bodies, count = team.bodies, team.body_slots.size
    lasting = 1 - team.links.condition[link, 0, Condition.CLEAR]
    size = np.minimum(np.abs(error) / (robust.FULL_OBSTRUCTION * model.coarseness), 1)
    ends = ranges.body.ravel()
    heard = np.bincount(ends, minlength=count)
    *misfit, obstructed = (
        np.bincount(ends, each.repeat(2), count) / np.maximum(heard, 1)
        for each in (1 - verdict.trust, verdict.unexplained, lasting * size)
    )
    elapsed = np.minimum(team.now - bodies.ranged_at, robust.REVIEW_PERIOD / 2) * (heard > 0)
    bodies.ranged_at[heard > 0] = team.now
    bodies.misfit += (elapsed / c.MISFIT_TIME * (misfit - bodies.misfit.T)).T
    bodies.obstructed += elapsed / robust.OBSTRUCTION_TIME * (obstructed - bodies.obstructed)
    # An error of the position makes as many ranges read short as long, and an obstacle does not.
    seen = team.recent_nlos * c.NLOS_MEMORY + lasting @ np.copysign(size, error)
    team.recent_nlos = seen / (c.NLOS_MEMORY + len(link))
    team.nlos_share = min(max(team.recent_nlos, team.nlos_share), MOST_NLOS)
