"""Whether a robot can drive by this node's answer, and if not, what to do about it."""

import math
from collections.abc import Iterator
from itertools import combinations

from bpmf_localization.diagnosis.advice import Advice, listed
from bpmf_localization.estimators import is_robust
from bpmf_localization.ros.node.condition import Condition
from bpmf_localization.ros.node.lifecycle import State
from bpmf_localization.ros.node.map_to_odom import Obstacle

TAG_SPACING = 0.8  # m, from which two tags give a standing robot its heading among four anchors


def is_ready(condition: Condition) -> bool:
    running = condition.state is State.ACTIVE and not condition.clock_has_stopped
    return running and condition.located and not any(check_transform(condition))


def check_transform(condition: Condition) -> Iterator[Advice]:
    """What keeps map → odom from being sent and right. Without `publish_tf`, only the heading."""
    if condition.state is not State.ACTIVE:
        return
    if condition.obstacle is Obstacle.NOT_MOUNTED:
        odometry = condition.odometry
        yield Advice(
            "base_frame",
            f"The odometry describes the frame {listed([odometry.topic_child])}, and TF does not "
            f"join that to {odometry.base!r}, so it is not used. Publish the mounting on "
            "/tf_static, or correct base_frame.",
        )
    elif not condition.settings.publish_tf:
        if condition.has_odometry and is_robust(condition.parameters):
            yield from _check_heading(condition, "The robot is not ready")
    elif frames := list(_check_frames(condition)):
        yield from frames
    elif condition.has_transform:
        yield from _check_doubts(condition)
    elif condition.has_odometry and not is_robust(condition.parameters):
        yield Advice(
            "no_transform",
            f"No transform is sent, since {condition.parameters.estimator} gives no heading. "
            "Use the estimator robust, or set publish_tf: false.",
        )
    elif condition.has_odometry:
        yield from _check_heading(condition, "No transform is sent yet")


def _check_frames(condition: Condition) -> Iterator[Advice]:
    settings, odometry = condition.settings, condition.odometry
    link = f"{settings.odom_frame!r} to {listed([odometry.base or 'the base'])}"
    is_elsewhere = odometry.topic_frame not in ("", settings.odom_frame)
    if condition.obstacle is Obstacle.IN_MAP_FRAME:
        yield Advice(
            "odom_frame",
            f"The odometry is in the frame {settings.map_frame!r} already, so there is no odom "
            "frame to correct. Set publish_tf: false.",
        )
    elif condition.obstacle is Obstacle.ONLY_TWIST:
        yield Advice(
            "no_odom_to_base",
            f"The odometry has only speeds, and TF has no transform from {link}. Have the base's "
            "driver or an EKF publish it and check odom_frame, or set publish_tf: false.",
        )
    elif condition.obstacle is Obstacle.TF_STOPPED:
        yield Advice(
            "no_odom_to_base",
            f"The transform from {link} has stopped, while the odometry's topic goes on. "
            "Restart the node that publishes it.",
        )
    elif is_elsewhere and not (condition.obstacle or odometry.is_in_tf):
        yield Advice(
            "odom_frame",
            f"The odometry is in the frame {listed([odometry.topic_frame])}, but the transform "
            f"goes to {settings.odom_frame!r}, which leaves the TF tree in two. Set odom_frame.",
        )
    if condition.rival and condition.has_odometry:
        yield Advice(
            "rival_transform",
            f"Another node publishes a transform from {listed([condition.rival])} to "
            f"{settings.odom_frame!r}, and a frame can have only one. Stop that node, or set "
            "publish_tf: false.",
        )


def _check_doubts(condition: Condition) -> Iterator[Advice]:
    if condition.obstacle:
        cause = "no odometry arrives, so it stays as it was. Check the odometry's driver."
    elif not condition.located:
        cause = "the robot is not located. Check its ranges, or give an initial pose."
    elif not condition.oriented:
        cause = "the heading is no longer known. Drive about 1 m straight, or give an initial pose."
    else:
        return
    yield Advice("doubtful_transform", f"The transform on /tf is doubtful: {cause}")


def _check_heading(condition: Condition, subject: str) -> Iterator[Advice]:
    if not condition.located:  # which has advice of its own
        return
    if not condition.oriented:
        text = (
            f"{subject}: the heading is not known. To find it, drive about 1 m straight, or give "
            "an initial pose."
        )
        spacing = max(
            (math.dist(a[1:3], b[1:3]) for a, b in combinations(condition.tags, 2)),
            default=math.inf,
        )
        if spacing < TAG_SPACING:
            text += (
                f" The tags are {spacing:.2f} m apart; to give a heading while the robot stands, "
                f"they must be at least {TAG_SPACING:g} m apart."
            )
        yield Advice("no_heading", text)
    elif condition.obstacle is Obstacle.NO_ODOMETRY and condition.settings.publish_tf:
        yield Advice("no_transform", f"{subject}: no odometry arrives. Check its driver.")
