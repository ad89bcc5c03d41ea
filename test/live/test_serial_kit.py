"""Real pseudo-terminals, on a clock that the test moves."""

import errno
import os
import termios

import pytest
from fake_kits import KITS, Arduino, Dwm1001, Dwm3001, HomeMade, MaUwb

from bpmf_localization.errors import InputError
from bpmf_localization.live.line_reader import LineReader
from bpmf_localization.live.serial_kit import SerialKit
from bpmf_localization.recordings.options import InputOptions


class Desk:
    def __init__(self, kit, pattern=""):
        self.kit, self.now = kit, 0.0
        self.port = SerialKit(
            str(kit.path), 115200, LineReader(kit.ids, InputOptions(pattern=pattern))
        )
        self.port.open(self.now)

    def run(self, seconds, *, polling=True):
        ranges = []
        for _ in range(round(seconds / 0.02)):
            self.now += 0.02
            self.kit.tick(self.now)
            ranges += self.port.poll(self.now) if polling else []
        return ranges

    @property
    def problem(self):
        return (self.port.problem(self.now) or ("", ""))[1]


@pytest.fixture
def desk(plug_in):
    desks = []
    yield lambda kind, **options: desks.append(Desk(plug_in(kind), **options)) or desks[-1]
    for each in desks:
        each.port.close()


@pytest.mark.parametrize("kind", KITS)
def test_a_kit_is_recognized_through_noise_and_after_a_reconnection(desk, kind):
    desk = desk(kind)
    desk.kit.noise_share = 0.1
    for _ in range(2):
        desk.run(4)
        ranges = desk.run(10)
        assert len(ranges) > 280
        assert {reading[1:3] for reading in ranges} == {(kind.tag, id) for id in kind.ids}
        assert all(2.7 < reading.distance < 4.7 for reading in ranges)
        assert (desk.port.reader.kit.name, desk.problem) == (kind.name, "")
        desk.kit.unplug()
        assert not desk.run(3)
        assert "was unplugged" in desk.problem
        desk.kit.plug_in()
    assert desk.port.reader.dropped["garbled line"]


@pytest.mark.parametrize("mode", ["les", "lec"])
def test_a_dwm1001_that_streams_already_is_sent_nothing(desk, mode):
    desk = desk(Dwm1001)
    desk.kit.start_streaming(mode)
    assert len(desk.run(30)) > 1000
    assert desk.kit.received == b""


def test_a_dwm1001_whose_mode_has_survived_quit_is_not_toggled_off(desk):
    desk = desk(Dwm1001)
    desk.kit.mode = "les"
    assert len(desk.run(10)) > 250
    assert b"le" not in desk.kit.received


@pytest.mark.parametrize("mode", ["les", "lec"])
def test_a_dwm1001_that_ranges_every_ten_seconds_ends_up_streaming(desk, mode):
    desk = desk(Dwm1001)
    desk.kit.start_streaming(mode)
    desk.kit.period = 10.0
    desk.kit.skip_round(desk.now)
    desk.run(60)
    sent = desk.kit.received
    assert len(desk.run(60)) >= 20
    assert desk.kit.received == sent


def test_a_dwm1001_is_woken_again_after_a_reset_but_left_alone_out_of_reach(desk):
    desk = desk(Dwm1001)
    desk.run(5)
    desk.kit.in_reach = False
    desk.run(40)
    assert "within its reach" in desk.problem
    desk.kit.in_reach = True
    assert desk.run(0.3)
    desk.kit.power_on()
    desk.run(16)
    assert desk.run(1)


def test_a_dwm1001_whose_anchors_are_not_configured_gives_ranges_and_no_positions(desk):
    desk = desk(Dwm1001)
    desk.kit.places = [(0.0, 0.0, 0.0)] * 4
    assert desk.run(5)
    assert desk.port.reader.anchors == {}


def test_a_dwm3001_that_was_started_is_stopped(desk):
    desk = desk(Dwm3001)
    assert desk.run(5)
    desk.port.close()
    desk.run(0.1, polling=False)
    assert not desk.kit.streams


def test_what_waited_through_a_stall_is_not_taken_for_fresh(desk):
    desk = desk(MaUwb)
    desk.run(1)
    desk.run(3, polling=False)
    desk.kit.position = 0.0, 0.0
    assert {round(r.distance, 0) for r in desk.run(1) if r.to_id == "0"} == {2}


def test_a_wrong_baud_rate_is_named_and_a_boot_message_is_none(desk):
    desk = desk(Arduino)
    desk.kit.baud = termios.B9600
    desk.run(1)
    assert desk.problem == ""
    desk.run(2)
    assert "--baud" in desk.problem


def test_lines_of_an_unknown_kit_are_quoted(desk):
    desk = desk(HomeMade)
    desk.run(7)
    assert "lines such as 'rx anchor A" in desk.problem


def test_a_kit_with_a_pattern_is_sent_nothing(desk):
    desk = desk(Dwm3001, pattern=HomeMade.pattern)
    desk.run(30)
    assert (desk.kit.received, "no lines arrive" in desk.problem) == (b"", True)


def test_a_port_that_cannot_be_opened_gets_its_cure(desk, tmp_path, save, monkeypatch):
    def refusal(path):
        with pytest.raises(InputError) as error:
            SerialKit(str(path), 115200, LineReader([], InputOptions())).open(0.0)
        return str(error.value)

    def deny(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    assert "no such port: plug the kit in" in refusal(tmp_path / "missing")
    assert "`bpmf localize` reads a saved log" in refusal(save("text"))
    assert "another program is using" in refusal(path := desk(MaUwb).kit.path)
    monkeypatch.setattr(os, "open", deny)  # root may open any file
    assert "dialout" in refusal(path)
