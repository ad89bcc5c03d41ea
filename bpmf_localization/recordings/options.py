"""What a user can say about an input when the file does not say it."""

from dataclasses import dataclass

from bpmf_localization.core.measurements import DEFAULT_TAG
from bpmf_localization.errors import InputError
from bpmf_localization.parameters import ImuUnits, declare


@dataclass(frozen=True)
class InputOptions(ImuUnits):
    """Empty means: tell it from the file."""

    time_column: str = declare("", "table: the column of times, by name or by number from 1")
    from_column: str = declare("", "table: the column that says who measured")
    to_column: str = declare("", "table: the column that says to whom")
    range_column: str = declare("", "table: the column of ranges")
    columns: str = declare(
        "",
        "table: every column's name, such as time,from,to,range or time,a1,a2,a3; "
        "ROBOT:ANCHOR names a pair and _ skips a column",
    )
    pattern: str = declare(
        "", "any other text log: a line's form, such as 'anchor {to} is {range} m away'"
    )
    range_unit: str = declare("", "table: m, dm, cm, mm, ft or in, if the header has no unit")
    time_unit: str = declare(
        "", "table: s, ms, us, ns, days or clock (HHMMSSmmm), if the header has no unit"
    )
    decimal_mark: str = declare("", "table: point or comma, where 1,234 could mean either")
    encoding: str = declare("", "code page of text that is not Unicode, such as cp1251")
    tag_id: str = declare("", f"id of the robot in a log that names none; otherwise {DEFAULT_TAG}")
    line_rate: float = declare(
        0.0,
        "lines a second of a log without times; a serial log otherwise gets its kit's usual rate",
        unit="Hz",
        bounds=(0, 1e4),
    )
    mapping: str = declare(
        "", "bag: a driver preset's name, or a YAML mapping as for range_adapter"
    )
    odometry_topic: str = declare(
        "", "bag: odometry topics, such as /{id}/odom or /r1/odom=T0,/r2/odom=T1; or none"
    )
    truth_topic: str = declare("", "bag: ground truth topics, given as the odometry's are")
    height_topic: str = declare("", "bag: topics of measured heights, given as the odometry's are")
    imu_topic: str = declare("", "bag: IMU topics, given as the odometry's are")
    message_path: str = declare("", "bag: a package folder with the .msg files that the bag lacks")

    clock_steps: str = declare(
        "", "where a log's time steps back: join goes on from the row before, sort trusts the times"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, choices in (
            ("range_unit", ("m", "dm", "cm", "mm", "ft", "in")),
            ("time_unit", ("s", "ms", "us", "ns", "days", "clock")),
            ("clock_steps", ("join", "sort")),
            ("decimal_mark", ("point", "comma")),
        ):
            if (value := getattr(self, name)) and value not in choices:
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
