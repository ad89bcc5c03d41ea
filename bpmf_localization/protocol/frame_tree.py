"""The latest state of a TF tree, for a node and for a bag. It keeps no history."""

import math
from functools import reduce
from typing import NamedTuple

from bpmf_localization.core.poses import SpatialPose
from bpmf_localization.protocol import drops

MAX_FRAMES = 8192
_MAX_DEPTH = 32  # which also ends a loop


class Transform(NamedTuple):
    """The pose of `child` in `parent`. Frames have no leading slash."""

    stamp: float
    parent: str
    child: str
    pose: SpatialPose

    @property
    def is_valid(self) -> bool:
        """False for a NaN, which an EKF that has diverged goes on sending."""
        return math.hypot(*self.pose.position, *self.pose.rotation) < drops.MAX_COORDINATE


class FrameTree:
    """Its size is bounded, whatever arrives."""

    def __init__(self) -> None:
        self._latest: dict[str, Transform] = {}  # by child, like the two below
        self.static: set[str] = set()
        self.moving: set[str] = set()  # whose pose has changed; /tf also repeats fixed mountings

    def put(self, transform: Transform, static: bool) -> bool:
        """Take a valid transform. Returns whether the shape, `static` or `moving` has changed."""
        _, parent, child, pose = transform
        before = self._latest.get(child)
        if before and before.parent == parent and not (static or child in self.static):
            self._latest[child] = transform
            if starts_moving := child not in self.moving and pose != before.pose:
                self.moving.add(child)
            return starts_moving
        if not (drops.is_valid_id(parent) and drops.is_valid_id(child) and self._has_room()):
            return False
        self._latest[child] = transform
        self.moving.discard(child)
        (self.static.add if static else self.static.discard)(child)
        return True

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root."""
        frames = [frame]
        while len(frames) < _MAX_DEPTH and (link := self._latest.get(frames[-1])):
            frames.append(link.parent)
        return frames

    def pose_along(self, ancestry: list[str]) -> SpatialPose:
        """The pose of the first of these frames in the last."""
        poses = [self._latest[child].pose.normalized() for child in reversed(ancestry[:-1])]
        return reduce(SpatialPose.then, poses) if poses else SpatialPose()

    def _has_room(self) -> bool:
        """A full tree forgets what is not static: any of that which is in use comes again."""
        if len(self._latest) >= MAX_FRAMES > len(self.static):
            self._latest = {child: self._latest[child] for child in self.static}
            self.moving.clear()
        return len(self._latest) < MAX_FRAMES
