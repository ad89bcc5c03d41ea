"""What bpmf_node needs to know beyond the estimator's parameters."""

from dataclasses import dataclass

from bpmf_localization.errors import InputError
from bpmf_localization.parameters import ImuUnits, declare
from bpmf_localization.protocol import drops

OFFLINE_ONLY = ("leave_after",)  # of the Parameters
CHANGEABLE = (  # while the node runs; of the Parameters and the NodeSettings
    *("range_sigma", "velocity_sigma", "acceleration_sigma"),
    *("max_range", "belief_timeout", "range_latency", "use_range_stamps"),
    *("anchors_file", "height", "publish_tf", "transform_tolerance"),
)


@dataclass(frozen=True)
class NodeSettings(ImuUnits):
    id: str = declare("", "this robot's id in ranges and beliefs; by default its namespace")
    map_frame: str = declare("map", "frame of anchors, beliefs and poses")
    odom_frame: str = declare("", "frame of the odometry; by default <namespace>/odom")
    base_frame: str = declare(
        "",
        "frame that the pose describes; by default the robot's base_link if TF has it, or else the "
        "odometry's child frame",
    )
    publish_tf: bool = declare(True, "publish map_frame -> odom_frame once the heading is known")
    transform_tolerance: float = declare(
        1.0,  # as Nav2 configures AMCL
        "how long that transform holds beyond the next one's due time",
        unit="s",
        bounds=(0, 60),
    )
    managed: bool = declare(False, "wait for a lifecycle manager, such as Nav2's")
    anchor_position: tuple[float, ...] = declare(
        (),
        "makes this node an anchor that broadcasts this position",
        unit="m",
        bounds=(-drops.MAX_COORDINATE / 4, drops.MAX_COORDINATE / 4),
        items=("x", "y", "z"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.id) > drops.MAX_ID_LENGTH:
            raise InputError(f"id must have at most {drops.MAX_ID_LENGTH} characters")
        if not self.map_frame or self.map_frame == self.odom_frame:
            raise InputError(
                "map_frame must be a name, and another than odom_frame; for odometry in the "
                "map's frame, leave odom_frame alone and set publish_tf: false"
            )
        if self.base_frame and self.base_frame in (self.map_frame, self.odom_frame):
            raise InputError("base_frame must be another frame than map_frame and odom_frame")

    def within(self, namespace: str, node_name: str) -> "NodeSettings":
        """With the defaults that follow the namespace filled in."""
        return self.updated(
            id=self.id or namespace.replace("/", "") or node_name,
            map_frame=self.map_frame.lstrip("/"),
            odom_frame=(self.odom_frame or f"{namespace}/odom").lstrip("/"),
            base_frame=self.base_frame.lstrip("/"),
        )
