"""`bpmf_group r1 r2 ...`: a bpmf_node in each of these namespaces, all in one process."""

import itertools
import sys

from rclpy.exceptions import InvalidNamespaceException
from rclpy.node import Node

from bpmf_localization.errors import InputError
from bpmf_localization.ros.node.localizer_node import LocalizerNode
from bpmf_localization.ros.node.shared_topics import SharedTopics
from bpmf_localization.ros.runtime import run_nodes


def main() -> int:
    namespaces = list(itertools.takewhile(lambda word: word != "--ros-args", sys.argv[1:]))

    def create() -> list[Node]:
        if not namespaces or len(set(namespaces)) < len(namespaces):
            raise InputError("name each robot's namespace once, as in: bpmf_group r1 r2 r3")
        shared = SharedTopics()
        try:
            return [LocalizerNode(shared=shared, namespace=name) for name in namespaces]
        except InvalidNamespaceException as error:
            raise InputError(" ".join(str(error).rstrip(" ^").split())) from None

    return run_nodes(create, sys.argv[1 + len(namespaces) :])
