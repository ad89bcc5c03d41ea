"""Which links of a whole recording are suspect, and which of their ends is to blame."""

from dataclasses import replace

import numpy as np

from bpmf_localization.core.beliefs import Mask
from bpmf_localization.diagnosis.episodes import SourceFault
from bpmf_localization.diagnosis.residuals import Verdicts, group_quantiles, judge
from bpmf_localization.estimators import is_robust
from bpmf_localization.offline.run import Run
from bpmf_localization.recordings.recording import Recording
from bpmf_localization.report.links import Fit

_ANCHOR_SHARE = 1 / 3  # of its ranges; a moved anchor does not show from every direction


def judge_links(recording: Recording, run: Run, fit: Fit) -> Verdicts:
    """A link is suspect by the estimator's labels, or by its residuals if that has none."""
    links = judge(fit, fit.link, len(fit.ends))
    suspect, size = links.suspect & (not is_robust(run.parameters)), links.misfit_median.copy()
    left_out = {
        frozenset((episode.robot, recording.robot_of(episode.source))): episode.size
        for episode in run.episodes
        if episode.fault is SourceFault.LEFT_OUT
    }
    for link, (robot, end) in enumerate(fit.ends.tolist() if left_out else ()):
        if not suspect[link] and (
            bias := left_out.get(frozenset((fit.names[robot], fit.names[end])))
        ):
            suspect[link], size[link] = True, bias
    return replace(links, suspect=suspect, misfit_median=size)


def suspect_ends(fit: Fit, links: Verdicts) -> dict[str, float]:
    """The anchors and robots that most of their partners disagree with, and by how many metres.

    A robot is judged by its links to other robots, of which at least two must be suspect.
    """
    count = len(fit.names)
    is_anchor = np.arange(count) >= fit.robots
    end, link = fit.ends.ravel(), np.repeat(np.arange(len(fit.ends)), 2)
    ranges, suspect = links.ranges[link], links.suspect[link]

    def mostly_suspect(counting: Mask, share: float = 1 / 2) -> Mask:
        return np.bincount(end, ranges * counting * (suspect - share), count) > 0

    anchors = is_anchor & mostly_suspect(np.ones(len(end), bool), _ANCHOR_SHARE)
    among_robots = ~is_anchor[fit.ends[link, 1]]
    robots = mostly_suspect(among_robots) & (np.bincount(end, suspect & among_robots, count) > 1)
    size = group_quantiles(end[suspect], links.misfit_median[link[suspect]], count)
    return {fit.names[n]: float(size[n]) for n in np.flatnonzero(anchors | robots)}
