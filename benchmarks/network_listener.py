"""A bystander in the network benchmark: python network_listener.py RELIABILITY [TOPIC ...]

When it is ended it prints, as JSON, each belief that it heard: [id, stamp, time of arrival].
Given pose topics, it is the slow subscriber: it asks for every message and dawdles over each.
"""

import json
import sys
import time

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from rclpy.qos import HistoryPolicy, QoSProfile, ReliabilityPolicy

from bpmf_localization.msg import GaussianBelief
from bpmf_localization.ros.conversions import seconds_of
from bpmf_localization.ros.node.shared_topics import BELIEFS_TOPIC
from bpmf_localization.ros.runtime import ros_runtime


def main(reliability: str, *pose_topics: str) -> None:
    heard = []
    profile = QoSProfile(
        history=HistoryPolicy.KEEP_ALL, reliability=ReliabilityPolicy[reliability.upper()]
    )

    def dawdle(_message: object) -> None:
        time.sleep(0.5)

    def note(belief: GaussianBelief) -> None:
        if belief.c_p:
            heard.append((belief.id, seconds_of(belief.header.stamp), time.time()))

    with ros_runtime() as runtime:
        node = runtime.add(Node("listener"))
        node.create_subscription(
            GaussianBelief, BELIEFS_TOPIC, dawdle if pose_topics else note, profile
        )
        for topic in pose_topics:
            node.create_subscription(PoseWithCovarianceStamped, topic, dawdle, profile)
        runtime.spin()
    json.dump(heard, sys.stdout)


if __name__ == "__main__":
    main(*sys.argv[1:])
