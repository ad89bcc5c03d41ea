import pytest

from bpmf_localization.errors import InputError
from bpmf_localization.recordings.load import load
from bpmf_localization.recordings.logs import capture
from bpmf_localization.recordings.options import InputOptions

ARDUINO = "from: A81\t Range: 4.75 m\t RX power: -84.92 dBm\n"


@pytest.fixture
def read(save):
    def read_log(text, **options):
        anchors = save("id,x,y\n0A81,0,0\nA2,5,0\n", "anchors.csv")
        return load(save(text, "serial.log"), anchors, InputOptions(tag_id="r1", **options))

    return read_log


def test_the_arduino_librarys_lines_among_its_other_talk(read, rows):
    text = (
        f"10:00:00.000 -> ranging init; 1 device added ! ->  short:A81\n10:00:00.500 -> {ARDUINO}"
    )
    recording = read(text)
    assert rows(recording.ranges) == [(36000.5, "r1", "0A81", 4.75)]
    assert (recording.warnings, recording.dropped) == ((), {})


@pytest.mark.parametrize(
    "garbled",
    [
        ARDUINO[3:],
        ARDUINO[:20] + ARDUINO,
        ARDUINO.replace("4.75", "4.?5"),
        ARDUINO.replace("A8", "8"),
    ],
)
def test_a_garbled_arduino_line_gives_no_wrong_range(read, garbled):
    recording = read(ARDUINO * 60 + garbled + ARDUINO, line_rate=2)
    assert {*recording.ranges.to_id, *recording.ranges.distance} == {"0A81", 4.75}
    assert (recording.ranges.time[-1], recording.dropped) == (30.5, {"garbled line": 1})


@pytest.mark.parametrize(
    ("line", "pattern"),
    [
        ("t={} anchor A2 is 2.5 m away", "t={time} anchor {to} is {range} m"),
        ("[{}.000] rx seq 17   A2: 2500", "seq {_} {to}: {range_mm}"),
        ("0:00:0{} > A2=250 cm", "{to}={range}"),
        ("{}000,r1>A2,2.5", "{time_ms},{from}>{to},{range}"),
        ("{} d(2.5, -80)", "d({A2},"),
        ("mc {} A2 2.5", r"mc (?P<time>\d+) (?P<anchor>\w+) (?P<dist>\S+)"),
    ],
)
def test_any_other_log_by_a_pattern(read, rows, line, pattern):
    recording = read("".join(line.format(t) + "\n" for t in (1, 3)) + "bye\n", pattern=pattern)
    assert rows(recording.ranges) == [(1, "r1", "A2", 2.5), (3, "r1", "A2", 2.5)]
    assert recording.dropped == {"line does not fit the pattern": 1}


def test_a_pattern_fits_several_times_a_line_and_never_half_a_number(read, rows):
    recording = read("0A81:1.5 A2:2.5\nA2:2.?5\nA2:3.5\n", pattern="{to}:{range}", line_rate=1)
    assert [row[2:] for row in rows(recording.ranges)] == [("0A81", 1.5), ("A2", 2.5), ("A2", 3.5)]


def test_an_id_that_starts_the_line_is_no_time(read):
    assert read("7 2.5\n7 2.6\n", pattern="{to} {range}").ranges.time.tolist() == [0, 0.1]


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("{to} at {range}", "no line fits"), ("range", "needs fields"), ("(?P<to>", "no regular")],
)
def test_a_wrong_pattern_is_refused(read, pattern, cause):
    with pytest.raises(InputError, match=cause):
        read(ARDUINO, pattern=pattern)


def test_a_log_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(capture, "MAX_READINGS", 2)
    with pytest.raises(InputError, match="limit of 2 ranges"):
        read(ARDUINO * 3)
