"""The switch between the causal run and the smoother."""

from dataclasses import dataclass

from bpmf_localization.parameters import Settings, declare


@dataclass(frozen=True)
class Smoothing(Settings):
    smooth: bool = declare(
        False, "the best tracks in hindsight, from all robots' data at once, before and after"
    )
