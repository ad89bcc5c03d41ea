"""What is counted in the study, and its two tables."""

from __future__ import annotations

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bpmf_localization.core.beliefs import Floats
from bpmf_localization.estimators.paper.nbp import PARTICLES
from bpmf_localization.evaluation.scoring import CHI2_95
from bpmf_localization.study.run import Outcome
from bpmf_localization.study.settings import BOUND, Method

THRESHOLDS = np.arange(41) / 10  # m
REALS_PER_BROADCAST = {BOUND: "", "sbp": 5, "nbp": 2 * PARTICLES}  # 3 for any other


@dataclass(frozen=True)
class Result:
    """One method's errors at the first and the last step, as (trials, robots) by step number."""

    distances: dict[int, Floats]
    covered: dict[int, Floats]  # whether the reported 95 % region held the truth
    seconds: Floats  # of processor time, for each trial

    @classmethod
    def of(cls, outcome: Outcome, seconds: float) -> Result:
        trials, steps = outcome.errors.shape[:2]
        distances, covered = {}, {}
        for step in (1, steps):
            errors, covariances = (field[:, step - 1] for field in outcome)
            whitened = np.linalg.solve(covariances, errors[..., None])[..., 0]
            distances[step] = np.linalg.norm(errors, axis=-1)
            covered[step] = (errors * whitened).sum(axis=-1) <= CHI2_95
        return cls(distances, covered, np.full(trials, seconds / trials))

    @classmethod
    def joined(cls, parts: list[Result]) -> Result:
        steps = parts[0].distances
        return cls(
            {step: np.concatenate([part.distances[step] for part in parts]) for step in steps},
            {step: np.concatenate([part.covered[step] for part in parts]) for step in steps},
            np.concatenate([part.seconds for part in parts]),
        )

    def outage(self, step: int, threshold: float) -> float:
        """The share of errors above `threshold`."""
        return float(np.mean(self.distances[step] > threshold))

    def outage_uncertainty(self, step: int, threshold: float) -> float:
        """The standard error of `outage`. Trials are independent; the robots in one are not."""
        by_trial = np.mean(self.distances[step] > threshold, axis=1)
        return float(by_trial.std(ddof=1) / np.sqrt(len(by_trial))) if len(by_trial) > 1 else np.nan


def outage_rows(results: Mapping[Method, Result]) -> list[dict[str, Any]]:
    return [
        {
            **method._asdict(),
            "step": step,
            "threshold": f"{threshold:.1f}",
            "outage": _cell(result.outage(step, threshold)),
        }
        for method, result in results.items()
        for step in result.distances
        for threshold in THRESHOLDS
    ]


def summary_rows(results: Mapping[Method, Result]) -> list[dict[str, Any]]:
    return [
        {
            **method._asdict(),
            "step": step,
            "rmse": _cell(np.sqrt(np.mean(distances**2))),
            "coverage95": _cell(result.covered[step].mean()),
            "median": _cell(np.median(distances)),
            "outage_2m": _cell(result.outage(step, 2.0)),
            "outage_2m_standard_error": _cell(result.outage_uncertainty(step, 2.0)),
            "reals_per_broadcast": REALS_PER_BROADCAST.get(method.estimator, 3),
            "seconds_per_trial": f"{result.seconds.mean():.3g}",
        }
        for method, result in results.items()
        for step, distances in result.distances.items()
    ]


def _cell(value: float | np.floating) -> str:
    return "" if np.isnan(value) else f"{value:.5f}"


def write_rows(rows: list[dict[str, Any]], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([rows[0], *(row.values() for row in rows)])
