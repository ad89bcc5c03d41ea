"""The life of a ROS process: start, spin, and a clean end on Ctrl-C."""

import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TypeVar

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.logging import LoggingSeverity, get_logger_effective_level, set_logger_level
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import printable
from bpmf_localization.ros.arguments import explain_refusal, for_rcl

try:  # a third of the CPU for each message
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:  # before Jazzy
    from rclpy.executors import SingleThreadedExecutor as Executor

N = TypeVar("N", bound=Node)


class Runtime:
    """The nodes of one process, on one thread."""

    def __init__(self) -> None:
        self.interrupted = False  # by Ctrl-C or SIGTERM
        self._executor = Executor()
        self._nodes: list[Node] = []

    def add(self, node: N) -> N:
        """Spin this node from now on, and destroy it at the end."""
        self._nodes.append(node)
        self._executor.add_node(node)
        return node

    def remove(self, node: Node) -> None:
        self._nodes.remove(node)
        self._executor.remove_node(node)
        node.destroy_node()

    def spin_once(self, timeout: float = 0.2) -> None:
        self._executor.spin_once(timeout_sec=timeout)

    def spin(self, until: Callable[[], object] = lambda: False) -> None:
        """Run callbacks until the condition holds or the process is interrupted."""
        while not (self.interrupted or until()):
            self.spin_once()

    def close(self) -> None:
        self._executor.shutdown()
        for node in self._nodes:
            node.destroy_node()


@contextmanager
def ros_runtime(arguments: Sequence[str] = ()) -> Iterator[Runtime]:
    """Start ROS with a command line's `--ros-args ...`, and shut it down afterwards.

    Meanwhile a signal only sets `interrupted`, so that no callback is cut off halfway.
    """
    with ExitStack() as cleanup:
        _start_rclpy(arguments)
        cleanup.callback(rclpy.try_shutdown)
        runtime = Runtime()
        for number in (signal.SIGINT, signal.SIGTERM):
            before = signal.signal(number, lambda *_: setattr(runtime, "interrupted", True))
            cleanup.callback(signal.signal, number, before)
        cleanup.callback(runtime.close)
        try:
            yield runtime
        except ParameterException as error:  # of rclpy's own parameters, such as use_sim_time
            raise InputError(str(error)) from None


def run_nodes(create: Callable[[], Sequence[Node]], arguments: Sequence[str] | None = None) -> int:
    """The whole `main` of an executable that only spins nodes."""

    def spin_nodes() -> None:
        with ros_runtime(sys.argv[1:] if arguments is None else arguments) as runtime:
            for node in create():
                runtime.add(node)
            runtime.spin()

    return run_program(spin_nodes)


def run_program(program: Callable[[], None]) -> int:
    """The exit status of an executable. Bad input gives one line and 2."""
    try:
        program()
    except InputError as error:
        print(f"{Path(sys.argv[0]).stem}: {printable(str(error))}", file=sys.stderr)
        return 2
    # Under `ros2 launch` Ctrl-C arrives twice: from the terminal, and from launch.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    return 0


def _start_rclpy(arguments: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        words = ["bpmf", *for_rcl(arguments, Path(scratch))]
        set_logger_level("rcl", LoggingSeverity.FATAL)  # it would log what it also raises
        try:
            rclpy.init(args=words, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise InputError(explain_refusal(error)) from None
        finally:
            if get_logger_effective_level("rcl") == LoggingSeverity.FATAL:
                set_logger_level("rcl", LoggingSeverity.UNSET)
