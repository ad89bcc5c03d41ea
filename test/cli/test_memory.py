"""The watch on free memory, with files in place of the kernel's."""

import signal
import sys
import time

import pytest

from bpmf_localization.cli import memory
from bpmf_localization.cli.main import main
from bpmf_localization.errors import InputError


@pytest.mark.parametrize(
    ("free_kb", "container_limit", "cause"),
    [
        (50_000, "max", "out of memory"),
        (9_000_000, 1_050_000_000, "out of memory"),
        (9_000_000, 2_000_000_000, "finished"),
        (9_000_000, "max", "finished"),
    ],
)
def test_a_command_stops_by_itself_when_little_is_left(
    tmp_path, save, monkeypatch, capsys, free_kb, container_limit, cause
):
    def work(*_, **__):
        end = time.process_time() + 0.4
        while time.process_time() < end:
            sum(range(100_000))
        raise InputError("finished")

    save(f"MemAvailable:  {free_kb} kB\nSwapFree:  0 kB\n", "kernel/meminfo")
    save("VmRSS:\t 1000000 kB\n", "kernel/self/status")
    save(f"{container_limit}\n", "kernel/memory.max")
    save("anon 1000000000\nanon_thp 0\n", "kernel/memory.stat")
    monkeypatch.setattr(memory, "PROC", tmp_path / "kernel")
    monkeypatch.setattr(memory, "CONTAINER", tmp_path / "kernel")
    monkeypatch.setattr("bpmf_localization.recordings.load.load", work)
    monkeypatch.setattr(sys, "argv", ["bpmf", "convert", "run", "--out", str(tmp_path / "out")])
    handler = signal.getsignal(signal.SIGTERM)
    try:
        assert main() == 2
    finally:
        signal.signal(signal.SIGTERM, handler)
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.name for path in tmp_path.iterdir()] == ["kernel"]
