"""A measured figure with its target, and ways to take one."""

import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple, TypeVar

import numpy as np

T = TypeVar("T")


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    at_least: float = 0.0
    at_most: float = np.inf
    note: str = ""

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        target = f"≥ {self.at_least:g}" if self.at_least else f"≤ {self.at_most:g}"
        verdict = "met" if self.met else "MISSED"
        if not self.at_least and self.at_most == np.inf:
            target = verdict = ""
        digits = 2 if self.value < 10 else 1 if self.value < 100 else 0
        value = f"{self.value:>7.{digits}f} {self.unit:<4}"
        return f"{self.name:<48}{value}{target:<8}{verdict:<8}{self.note}".rstrip()


def timed(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """The result, and the processor time that it took."""
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def in_fresh_process(function: Callable[..., T], *arguments: Any) -> T:
    """So that its peak memory is its own, and this process stays small for the next."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()
