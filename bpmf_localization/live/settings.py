"""The parameters of a serial port, and of `bpmf live`."""

from dataclasses import dataclass

from bpmf_localization.parameters import Settings, declare


@dataclass(frozen=True)
class PortSettings(Settings):
    baud: int = declare(115200, "the serial port's speed", unit="bit/s", bounds=(50, 12_000_000))


@dataclass(frozen=True)
class LiveSettings(PortSettings):
    duration: float = declare(0.0, "end after this long; 0 is at Ctrl-C", unit="s", bounds=(0, 1e9))
