"""The parameters of range_adapter."""

from dataclasses import dataclass

from bpmf_localization.parameters import Settings, declare


@dataclass(frozen=True)
class AdapterSettings(Settings):
    mapping: str = declare("", "a driver preset's name, or the path of a mapping in YAML")
    topic: str = declare("", "replaces the mapping's topic")
    id: str = declare("", "who measured, if the driver does not say; defaults to the namespace")
