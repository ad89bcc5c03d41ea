"""`bpmf live` as a process of its own, on the real clock."""

import json
import math
import os
import select
import signal
import subprocess
import sys
import termios
import time

import pytest
from fake_kits import HEIGHT, KITS, Dwm1001, HomeMade, MaUwb, Trek1000

import bpmf_localization as bpmf
from bpmf_localization.cli.main import main
from bpmf_localization.live.terminal import Terminal


class Live:
    def __init__(self, folder, *words, kit=None, stdin=subprocess.DEVNULL, stdout=None):
        self._kit, self._out, self._err = kit, folder / "stdout", folder / "stderr"
        command = [sys.executable, "-m", "bpmf_localization.cli.main", "live", "--headless"]
        command += [str(word) for word in (kit.path if kit else "-", "--height", HEIGHT, *words)]
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(command, stdin=stdin, stdout=stdout or out, stderr=err)

    @property
    def errors(self):
        return self._err.read_text()

    @property
    def lines(self):
        return self._out.read_text().split("\n")[:-1]

    def is_near(self, position):
        pose = json.loads(self.lines[-1]) if self.lines else {"located": False}
        return pose["located"] and math.dist((pose["x"], pose["y"]), position) < 0.15

    def wait_for(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, self.errors
            if self._kit:
                self._kit.tick(time.monotonic())
            select.select([], [], [], 0.01)

    def end(self, signal_number=None):
        if signal_number:
            self.process.send_signal(signal_number)
        self.wait_for(lambda: self.process.poll() is not None)
        assert "Traceback" not in self.errors
        return self.process.returncode


@pytest.fixture
def live(tmp_path):
    runs = []
    yield lambda *words, **options: runs.append(Live(tmp_path, *words, **options)) or runs[-1]
    for run in runs:
        run.process.kill()
        run.process.wait()


@pytest.mark.parametrize("kind", [*KITS, HomeMade])
def test_from_a_kit_to_a_position_and_a_recording(live, plug_in, save, tmp_path, kind):
    kit = plug_in(kind)
    kit.noise_share = 0.05
    flags = [] if kind is Dwm1001 else ["--anchors-file", save(kit.anchors_csv())]
    flags += ["--pattern", kind.pattern] if kind is HomeMade else []
    run = live("--json", "--out", tmp_path / "run", *flags, kit=kit)
    run.wait_for(lambda: len(run.lines) > 5 and run.is_near(kit.position))
    assert json.loads(run.lines[-1])["id"] == kind.tag
    assert run.end(signal.SIGINT) == 0
    assert kind.name in run.errors

    tracks = bpmf.localize(bpmf.load(tmp_path / "run")).tracks
    assert math.dist(tracks.of(kind.tag).position[-1], kit.position) < 0.15


def test_an_unplugged_port_is_waited_for(live, plug_in, save):
    kit = plug_in(MaUwb)
    run = live("--json", "--anchors-file", save(kit.anchors_csv()), kit=kit)
    run.wait_for(lambda: run.is_near(kit.position))
    kit.unplug()
    run.wait_for(lambda: "was unplugged" in run.errors)
    kit.position = 2.2, 2.0
    kit.plug_in()
    run.wait_for(lambda: run.is_near(kit.position))
    assert run.end(signal.SIGTERM) == 0


def test_a_terminal_shows_the_position_and_the_links_and_closing_it_keeps_the_recording(
    live, plug_in, tmp_path
):
    kit, (screen, terminal), shown = plug_in(Dwm1001), os.openpty(), bytearray()

    def shows_all():
        while select.select([screen], [], [], 0)[0]:
            shown.extend(os.read(screen, 4096))
        return all(words in shown for words in (b"DWM1001 on", b"tag  x 1.", b"  1A2B     3."))

    kit.start_streaming("les")
    run = live("--out", tmp_path / "run", kit=kit, stdout=terminal)
    run.wait_for(shows_all)
    os.close(screen)
    os.close(terminal)
    assert run.end() == 0
    assert len(bpmf.load(tmp_path / "run").anchors) == 4


def test_a_wrong_baud_rate_gets_one_line_and_the_right_one_works(live, plug_in, tmp_path):
    kit = plug_in(Trek1000)
    kit.baud = termios.B9600
    run = live("--out", tmp_path / "run", kit=kit)
    assert run.end() == 2
    (line,) = run.errors.splitlines()
    assert "--baud" in line
    assert not (tmp_path / "run").exists()

    run = live("--baud", 9600, "--duration", 1.5, kit=kit)
    assert run.end() == 0
    assert "T0  not located  links: A0 3." in run.lines[-1]
    assert "warning: T0: The lines do not say where the anchors are" in run.errors


def test_a_missing_port_gets_one_line(tmp_path, capsys):
    assert main(["live", str(tmp_path / "ttyNone"), "--headless"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "no such port" in line


def test_lines_that_come_through_a_pipe(live, plug_in):
    kit, run = plug_in(Dwm1001), live("--json", stdin=subprocess.PIPE)
    due = [0.0]

    def has_found_it():
        if time.monotonic() > due[0]:
            due[0] = time.monotonic() + 0.1
            os.write(run.process.stdin.fileno(), f"{kit.next_round()[0]}\n".encode())
        return run.is_near(kit.position)

    run.wait_for(has_found_it)
    run.process.stdin.close()
    assert run.end() == 0


def test_a_saved_walk_among_unplaced_anchors_gives_a_recording_for_the_survey(
    live, plug_in, save, tmp_path
):
    kit, lines = plug_in(Dwm1001), []
    kit.places = [(0.0, 0.0, 0.0)] * 4
    for tenth in range(400):
        kit.position = 2.5 + 2.2 * math.sin(tenth / 40), 2 + 1.7 * math.sin(tenth / 27)
        lines += kit.next_round()
    with save("\n".join([*lines, ""]), "walk.log").open() as log:
        run = live("--out", tmp_path / "run", stdin=log)
        assert run.end() == 0
    assert "bpmf survey" in run.errors

    anchors = tmp_path / "run" / "anchors.csv"
    anchors.write_text(anchors.read_text().replace(",,,0.0", ",,,2.1"))
    assert main(["survey", str(tmp_path / "run"), "--out", str(tmp_path / "site")]) == 0
    found = bpmf.load(tmp_path / "run", tmp_path / "site" / "anchors.csv").anchors
    assert math.dist(found["1A2B"], found["77F0"]) == pytest.approx(math.hypot(5, 4), abs=0.2)


def test_a_failure_in_the_middle_of_a_run_keeps_the_recording(plug_in, save, tmp_path, monkeypatch):
    def fail(*_):
        raise FloatingPointError

    kit = plug_in(Dwm1001)
    monkeypatch.setattr(Terminal, "show", fail)
    with save("".join(f"{kit.next_round()[0]}\n" for _ in range(5))).open() as log:
        monkeypatch.setattr(sys, "stdin", log)
        with pytest.raises(FloatingPointError):
            main(["live", "-", "--headless", "--out", str(tmp_path / "run")])
    assert len(bpmf.load(tmp_path / "run").ranges.time) == 8
