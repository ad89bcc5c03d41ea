"""The other processes of a swarm, which start and end with the one that runs it."""

import ctypes
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from bpmf_localization.parameters import Parameters
from bpmf_localization.ros.runtime import Runtime
from bpmf_localization.ros.swarm.environment import swarm_environment
from bpmf_localization.ros.swarm.layout import node_parameters, spread

_MODULES = {
    "simulator_node": "swarm.simulator_node",
    "bpmf_node": "node.localizer_node",
    "bpmf_group": "swarm.robot_group",
    "live_view": "swarm.live_view",
}
_PR_SET_PDEATHSIG = 1
_TIME_TO_END = 20.0  # s
_TIME_TO_START = 60.0, 5.0  # s, and s more for each process


def start_process(command: Sequence[str], **options: Any) -> subprocess.Popen:
    """A child that Ctrl-C does not reach and that, on Linux, ends even if its parent is killed."""
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl
        options["preexec_fn"] = lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True, **options)


def end_processes(processes: Sequence[subprocess.Popen]) -> None:
    """Ask first: a process that is killed leaves Fast DDS's shared memory behind."""
    deadline = time.monotonic() + _TIME_TO_END
    for process in processes:
        process.terminate()
    for process in processes:
        try:
            process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def command_for(executable: str) -> list[str]:
    """Runs one of the package's executables from wherever this Python has the package."""
    module = f"bpmf_localization.ros.{_MODULES[executable]}"
    # A checkout in the current folder would hide the install, and with it the messages.
    without_current_folder = "import sys; sys.path[:] = filter(None, sys.path)"
    code = f"{without_current_folder}; from {module} import main; sys.exit(main())"
    return [sys.executable, "-c", code]


class Fleet:
    """A context manager round the robots' processes and the live view."""

    def __init__(
        self, namespaces: Mapping[str, str], processes: int, window: bool, discovery_range: str
    ) -> None:
        self._discovery_range = discovery_range
        self._namespaces, self._window = namespaces, window
        self._layout = spread(list(namespaces.values()), processes)
        self._scratch = tempfile.TemporaryDirectory(prefix="bpmf-")
        self.folder = Path(self._scratch.name)  # for files that the robots read
        self._robots: list[subprocess.Popen] = []
        self._view: subprocess.Popen | None = None

    def __enter__(self) -> "Fleet":
        return self

    def __exit__(self, *_: object) -> None:
        end_processes([*self._robots, *filter(None, [self._view])])
        self._scratch.cleanup()

    @property
    def pids(self) -> list[int]:
        """Of the robots' processes."""
        return [process.pid for process in self._robots]

    def start(self, parameters: Parameters, use_sim_time: bool = False) -> None:
        """Call it before ROS starts in this process, whose discovery range it sets as well."""
        by_node = {"/**": node_parameters(parameters) | {"use_sim_time": use_sim_time}}
        by_node |= {f"/{name}/*": {"id": id} for id, name in self._namespaces.items() if id != name}
        file = self.folder / "robots.yaml"
        file.write_text(_as_parameter_file(by_node), encoding="utf-8")
        options = ["--ros-args", "--params-file", str(file), "--log-level", "error"]
        os.environ.update(swarm_environment(os.environ, self.processes, self._discovery_range))
        for executable, arguments in self._layout:
            self._robots.append(start_process([*command_for(executable), *arguments, *options]))
        if self._window:
            self._view = start_process(command_for("live_view"))

    @property
    def processes(self) -> int:
        return len(self._layout)

    @property
    def view_closed(self) -> bool:
        """By the user. A window that could not open ends nothing."""
        return self._view is not None and self._view.poll() == 0

    def check(self) -> None:
        """Raise if a robot's process has ended."""
        for process in self._robots:
            if (status := process.poll()) is not None:
                raise ChildProcessError(f"a robot's process ended with status {status}")

    def wait_until_ready(self, runtime: Runtime, ready: Callable[[], bool]) -> None:
        patience = _TIME_TO_START[0] + _TIME_TO_START[1] * len(self._robots)
        deadline, next_look = time.monotonic() + patience, 0.0
        while True:
            spin_once(runtime, 0.05)
            if (now := time.monotonic()) < next_look:
                continue
            if ready():
                return
            self.check()
            if now > deadline:
                raise TimeoutError(f"DDS did not find all the robots within {patience:.0f} s")
            next_look = now + 0.1


def spin_once(runtime: Runtime, timeout: float) -> None:
    """Ctrl-C cancels the command."""
    runtime.spin_once(timeout)
    if runtime.interrupted:
        raise KeyboardInterrupt


class _Quoted(yaml.SafeDumper):
    """ROS reads more kinds of bare text as numbers and booleans than YAML does."""


_Quoted.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"')
)


def _as_parameter_file(by_node: Mapping[str, Mapping[str, Any]]) -> str:
    document = {node: {"ros__parameters": dict(values)} for node, values in by_node.items()}
    return yaml.dump(document, Dumper=_Quoted, allow_unicode=True)
