"""What is wrong with an IMU, in words."""

import math

from bpmf_localization.core.health import ImuFault
from bpmf_localization.diagnosis.episodes import Fault, SourceFault

_MOUNTING = "Publish its mounting in TF, or give imu.csv along the robot's forward, left and up."
_SENTENCES: dict[Fault, tuple[str, str]] = {
    ImuFault.FORCE_UNIT: (
        "reads gravity as {size:.2f}, so its force is in g",
        "Give it in m/s², or set imu_force_unit to g.",
    ),
    ImuFault.NO_GRAVITY: (
        "reads gravity as {size:.3g}, and not as 9.81 m/s²",
        "Check its unit, and give the raw force, with gravity in it.",
    ),
    ImuFault.RATE_UNIT: (
        "reports turn rates so high that they seem to be in degrees",
        "Give them in rad/s, or set imu_rate_unit to deg/s.",
    ),
    ImuFault.TILTED: (
        "is mounted otherwise than declared: its z axis is {degrees:.0f}° from up",
        _MOUNTING,
    ),
    ImuFault.TURNED: (
        "is mounted otherwise than declared: its x axis is {degrees:.0f}° from the odometry's",
        _MOUNTING,
    ),
    ImuFault.MISFIT: (
        "does not fit the robot's motion",
        "Check its mounting, the signs and units of its axes, and its stamps.",
    ),
    SourceFault.SILENT_IMU: ("is silent", "Check its driver."),
}


def describe_imu_fault(fault: Fault, size: float) -> tuple[str, str]:
    """What the IMU does, and what to do about it. `size` is `Health.imu_size`."""
    symptom, remedy = _SENTENCES[fault]
    symptom = symptom.format(size=size, degrees=abs(math.degrees(size)))
    return symptom, f"{remedy} Meanwhile the robot goes without it."
