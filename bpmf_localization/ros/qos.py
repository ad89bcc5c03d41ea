"""Quality of service of every topic, in one place."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

SHARED_TOPIC_DEPTH = 4096  # a whole swarm's messages between two ticks
DRIVER_DEPTH = 256  # one driver's messages in a burst


def publishing(depth: int = 10) -> QoSProfile:
    """Matches any subscriber, RViz included. Keeping only the last few, it never waits for one."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE)


def listening(depth: int = SHARED_TOPIC_DEPTH) -> QoSProfile:
    """Matches any publisher and asks for nothing twice: the next message outdates a lost one."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def lossless(depth: int = 10) -> QoSProfile:
    """For a subscriber that must miss nothing. It matches only reliable publishers."""
    return publishing(depth)


def latched(depth: int = 1) -> QoSProfile:
    """A subscriber that starts late gets the last messages at once."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def overridable() -> QoSOverridingOptions:
    """Lets the standard qos_overrides parameters set history, depth and reliability."""
    return QoSOverridingOptions.with_default_policies()
