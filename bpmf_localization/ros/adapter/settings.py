"""The parameters of range_adapter."""

from dataclasses import dataclass

from bpmf_localization.live.settings import PortSettings
from bpmf_localization.parameters import declare

SERIAL = "serial"  # in place of a mapping: a kit on a serial port


@dataclass(frozen=True)
class AdapterSettings(PortSettings):
    mapping: str = declare("", "a driver preset's name, the path of a mapping in YAML, or serial")
    topic: str = declare("", "replaces the mapping's topic")
    id: str = declare("", "who measured, if the driver does not say; defaults to the namespace")
    port: str = declare("", "serial: the kit's port, such as /dev/ttyACM0")
    pattern: str = declare("", "serial: a line's form, for a kit that is not recognized")
    anchors_file: str = declare("", "serial: the robot's anchors, whose ids the ranges then get")
