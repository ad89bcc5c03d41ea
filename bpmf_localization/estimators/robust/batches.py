"""The search for many robots at once."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress, groupby

import numpy as np

from bpmf_localization.core.beliefs import Indices
from bpmf_localization.estimators.robust import constants as c
from bpmf_localization.estimators.robust.evidence import (
    Problem,
    expectation_of,
)
from bpmf_localization.estimators.robust.search import (
    Candidates,
    Evidence,
    search,
)
from bpmf_localization.estimators.robust.state import Moments
from bpmf_localization.parameters import Parameters


def batches(problems: list[Problem]) -> Iterator[list[Problem]]:
    """Problems that have the same unknowns and the same starts, and need little padding."""

    def size(problem: Problem) -> int:
        return len(problem.firm or problem.vague)

    def kind(problem: Problem) -> int:
        return 0 if problem.with_path else min(size(problem), c.PAIRED_REFERENCES)

    for _, group in groupby(sorted(problems, key=lambda p: (kind(p), size(p))), key=kind):
        alike = list(group)
        yield from (alike[start : start + c.BATCH] for start in range(0, len(alike), c.BATCH))


def solve(
    batch: list[Problem], predicted: Moments, now: float, parameters: Parameters
) -> tuple[Evidence, Candidates]:
    """Search with the firm ranges, or with the vague ones where there is no other."""
    evidence = Evidence.stacked([problem.firm or problem.vague for problem in batch])
    expected = expectation_of(batch, evidence, predicted, now, parameters)
    excess = c.NLOS_EXCESS * parameters.range_sigma
    return evidence, search(evidence, expected, excess, batch[0].with_path)


def vetoes(
    batch: list[Problem], evidence: Evidence, candidates: Candidates, best: Indices, excess: float
) -> list[bool]:
    """Whether, among neighbours, most anchors misfit the best candidate as no obstacle can."""
    residual = candidates.residual[np.arange(len(batch)), best, None]
    margin = c.WIDE_GATE * np.sqrt(evidence.variance)
    against = ((residual < -margin) | (residual > margin + c.GATE * excess))[:, 0].tolist()
    return [
        not all(problem.to_anchors)
        and 2 * sum(compress(row, problem.to_anchors)) > sum(problem.to_anchors)
        for problem, row in zip(batch, against, strict=True)
    ]
