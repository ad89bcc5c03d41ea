import pytest

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.errors import InputError
from bpmf_localization.recordings.load import load
from bpmf_localization.recordings.options import InputOptions

LES = "0E10[0.00,-1.50,2.00]=2.80 0123[5.00,0.00,2.00]=3.60 le_us=3000 est[1.00,2.00,0.10,90]\n"
LEC = "DIST,2,AN0,0E10,0.00,-1.50,2.00,2.80,AN1,0123,5.00,0.00,2.00,3.60,POS,1.00,2.00,0.10,90\n"
both = pytest.mark.parametrize("line", [LES, LEC], ids=["les", "lec"])


@both
def test_a_terminal_capture_gives_anchors_and_ranges(save, rows, line):
    capture = f"DWM1001 TWR Real Time Location System\n\ndwm> les\ndwm> {line}{line}dwm> "
    path = save(capture.replace("\n", "\r\n").encode("utf-16"), "putty.log")
    recording = load(path, options=InputOptions(line_rate=2, tag_id="r1"))
    assert recording.anchors == {"0E10": Anchor(0, -1.5, 2), "0123": Anchor(5, 0, 2)}
    pairs = [("0123", 3.6), ("0E10", 2.8)]
    assert rows(recording.ranges) == [(t, "r1", *pair) for t in (0, 0.5) for pair in pairs]
    assert recording.warnings == ()


@both
def test_the_assumed_rate_is_reported(save, line):
    recording = load(save(line * 2))
    assert recording.ranges.time[-1] == 0.1
    assert "--line-rate" in recording.warnings[0]


@both
def test_no_cut_of_the_last_line_gives_a_wrong_range(save, line):
    for length in range(len(line)):
        assert set(load(save(line + line[:length])).ranges.distance) == {2.8, 3.6}
    assert load(save(line + line[: line.index("3.60") + 3])).dropped == {"last line cut short": 1}


@both
def test_a_garbled_line_is_counted_and_keeps_its_time(save, line):
    recording = load(save(line + line.replace("2.80", "2.?0") + line))
    assert sorted(set(recording.ranges.time)) == [0, 0.2]
    assert recording.dropped == {"garbled line": 1}


@both
def test_an_anchor_that_moves_is_refused(save, line):
    with pytest.raises(InputError, match="line 4: anchor '0123' has moved"):
        load(save(line * 3 + line.replace("5.00", "6.00") * 3))


@both
@pytest.mark.parametrize(
    ("right", "wrong"), [("5.00", "6.00"), ("0123", "0F23"), ("3.60", "\x03ÿ")]
)
def test_noise_in_a_position_or_an_id_costs_only_its_line(save, line, right, wrong):
    recording = load(save(b"\0\x01\xf8\x12\n" + (line.replace(right, wrong) + line * 60).encode()))
    assert recording.anchors == {"0E10": Anchor(0, -1.5, 2), "0123": Anchor(5, 0, 2)}
    assert (len(recording.ranges.time), recording.dropped) == (120, {"garbled line": 1})


@both
@pytest.mark.parametrize(
    "stamp",
    [
        "[2026-03-02 10:00:0{}.250] ",
        "2026-03-02T10:00:0{}.25+01:00\t",
        "10:00:0{}.250 -> ",
        "[10:00:0{}:250] ",
        "[Mon Mar 02 10:00:0{}.250 2026] ",
        "Mar 02 10:00:0{}.250000 ",
        "[02/03/2026 10:00:0{}.250] ",
        "177244560{}.25 ",
        "177244560{}250,",
        "[00012{}.250 INF] ",
        "(10:00:0{}.250) ",
        "10:00:0{}.250 AM ",
        "[INFO] [177244560{}.250] [uwb]: ",
    ],
)
def test_the_terminals_times_are_used(save, line, stamp):
    recording = load(save("dwm> les\n" + "".join(stamp.format(t) + line for t in (0, 1, 5))))
    times = recording.ranges.time[::2]
    assert ((times - times[0]).tolist(), times[0] % 1) == ([0, 1, 5], 0.25)
    assert recording.warnings == ()


def test_lines_share_a_whole_second_evenly_and_one_without_a_time_is_garbled(save):
    stamps = ["[10:00:00] ", "[10:00:00] ", "[10:0?:01] ", "[10:00:02] "]
    recording = load(save("".join(stamp + LES for stamp in stamps)))
    assert recording.ranges.time[::2].tolist() == [36000, 36000.5, 36002]
    assert recording.dropped == {"garbled line": 1}


def test_an_address_of_digits_alone_is_no_time(save):
    recording = load(save("1495[0.00,3.99,0.00]=2.74 le_us=3387\n" * 2))
    assert recording.ranges.time.tolist() == [0, 0.1]


@pytest.mark.parametrize(
    "line",
    ["POS,1.54,4.57,2.11,50", "POS,0,5A2B,1.54,4.57,2.11,50,x09", "0) 5A2B[1.54,4.57,2.11,50,x09]"],
)
def test_a_log_of_positions_is_told_that_it_holds_no_ranges(save, line):
    with pytest.raises(InputError, match="only positions and no ranges"):
        load(save("dwm> lep\n" + f"{line}\n" * 5))
