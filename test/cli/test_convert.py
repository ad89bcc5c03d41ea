import csv

import numpy as np
import pytest

from bpmf_localization.cli.main import main
from bpmf_localization.recordings.load import load

BAG_ANCHORS = "id,x,y,z\n1,0.4225,-0.3556,0.1644\n2,3.3552,-0.3885,0.1193\n5,0.6212,4.9532,0.0739\n"


def bpmf(*words):
    return main([str(word) for word in words])


@pytest.fixture
def samples(shared_data):
    return shared_data / "as_saved"


@pytest.fixture
def convert(tmp_path):
    def run(*words):
        assert bpmf("convert", *words, "--out", tmp_path / "out") == 0
        return load(tmp_path / "out", require_anchors=False)

    return run


def test_a_table_becomes_a_plain_recording(tmp_path, convert, capsys):
    (tmp_path / "log.txt").write_text("Time (ms);A1;A2\n100;150;\n200;;275,5\n")
    (tmp_path / "anchors.yaml").write_text("a1: [0, 0]\na2: [4, 0]\n")
    convert(tmp_path / "log.txt", "--anchors-file", tmp_path / "anchors.yaml", "--range-unit", "cm")
    assert {path.name: path.read_text() for path in (tmp_path / "out").glob("*.csv")} == {
        "anchors.csv": "id,x,y,z\na1,0.0,0.0,0.0\na2,4.0,0.0,0.0\n",
        "ranges.csv": "time,from,to,range\n0.1,tag,a1,1.5\n0.2,tag,a2,2.755\n",
    }
    printed = capsys.readouterr()
    assert "2 ranges" in printed.out
    assert "--tag-id" in printed.err


@pytest.mark.parametrize(
    ("anchors", "unit"), [("a,0,0\nb,4,0", "millimetres"), ("a,0,0", "centimetres or millimetres")]
)
def test_ranges_that_are_no_metres_are_named(save, convert, capsys, anchors, unit):
    ranges = save("time,from,to,range\n0,r,a,1500\n1,r,a,1600\n2,r,a,1700\n")
    convert(ranges, "--anchors-file", save(f"id,x,y\n{anchors}\n", "anchors.csv"))
    assert f"look like {unit}, but" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("last_cell", "out", "cause"), [("far", "out", "line 2"), ("2", ".", "would be overwritten")]
)
def test_bad_input_writes_nothing(tmp_path, capsys, last_cell, out, cause):
    text = f"time,from,to,range\n0,r1,a1,{last_cell}\n"
    (tmp_path / "ranges.csv").write_text(text)
    assert bpmf("convert", tmp_path / "ranges.csv", "--out", tmp_path / out) == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


@pytest.mark.parametrize(
    ("name", "ranges", "anchors"),
    [
        ("column_per_anchor_tag.csv", 500 * 24, 0),
        ("dwm1001_lec_one_line.txt", 4, 4),
        ("dwm1001_les.txt", 70 * 4, 4),
        ("file_per_anchor", 4 * 99, 0),
        ("matlab_ascii_ranges.txt", 200, 0),
        ("rostopic_echo_one_anchor.csv", 299, 1),
    ],
)
def test_samples_convert_without_options(samples, convert, name, ranges, anchors):
    recording = convert(samples / name)
    assert (len(recording.ranges.time), len(recording.anchors)) == (ranges, anchors)


@pytest.mark.parametrize(
    "name",
    [
        "anchor_1_headings.csv",
        "plotjuggler.csv",
        "ranges.jsonl",
        "ranges.xlsx",
        "spreadsheet_days.csv",
        "unit_column.csv",
        "unit_in_cells.csv",
    ],
)
def test_the_same_ranges_saved_in_other_ways(shared_data, convert, name):
    tables = shared_data / "cases" / "tables"
    ranges = convert(tables / name, "--anchors-file", tables / "anchors.csv").ranges
    plain = load(tables / "ranges.json", tables / "anchors.csv").ranges
    assert (len(plain.time), ranges.to_id.tolist()) == (60, plain.to_id.tolist())
    assert ranges.distance == pytest.approx(plain.distance)
    assert ranges.time - ranges.time[0] == pytest.approx(plain.time - plain.time[0], abs=1e-3)


@pytest.mark.parametrize("name", ["arduino_serial_log/serial.log", "dwm1001_idle_rate/les.log"])
def test_a_captured_log_gives_the_ranges_and_times_that_were_sent(shared_data, convert, name):
    log = shared_data / "cases" / name
    ranges, sent = convert(log).ranges, load(log.parent).ranges
    assert ranges.distance == pytest.approx(sent.distance, abs=0.0051)
    assert ranges.time - ranges.time[0] == pytest.approx(sent.time, abs=1e-3)


def test_config_takes_a_robots_own_parameter_file(save, convert):
    anchors = save("id,x,y\na1,1,2\n", "site.csv")
    config = (
        "/**:\n  ros__parameters: {use_sim_time: false, rate: 2, anchors_file: nowhere}\n"
        "r1:\n  bpmf_node:\n"
        f"    ros__parameters: {{id: T0, map_frame: map, anchors_file: {anchors}}}\n"
        "  ekf_node:\n    ros__parameters: {frequency: 30}\n"
    )
    log = save("time,from,to,range\n0,T0,a1,2\n")
    assert list(convert(log, "--config", save(config, "robot.yaml")).anchors) == ["a1"]


def test_the_sample_with_a_column_per_pair_takes_names(samples, convert):
    pairs = [f"t{tag}:a{anchor}" for anchor in range(8) for tag in range(3)]
    ranges = convert(
        samples / "column_per_anchor_tag.csv", "--columns", ",".join(["time", *pairs])
    ).ranges
    chosen = (ranges.from_id == "t2") & (ranges.to_id == "a1")
    assert (chosen.sum(), ranges.distance[chosen][0]) == (500, 0.94)


def test_mrclam_gives_the_ranges_of_its_plain_recording(samples, shared_data, convert):
    ranges = convert(samples / "mrclam6_first_120s").ranges
    plain = load(shared_data / "recordings" / "mrclam6").ranges
    for column, expected in zip(vars(ranges).values(), vars(plain).values(), strict=True):
        np.testing.assert_array_equal(column, expected[plain.time <= 120])


def test_the_sample_bag_needs_only_its_anchors(samples, convert, tmp_path):
    (tmp_path / "anchors.csv").write_text(BAG_ANCHORS)
    recording = convert(samples / "rosbag2_tiers_test1", "--anchors-file", tmp_path / "anchors.csv")
    ranges, truth = recording.ranges, recording.truth
    assert len(ranges.time) == pytest.approx(16011 / 2, abs=5)
    assert ranges.time[0] == pytest.approx(1684138324.75, abs=0.01)
    assert set(truth.id) == {"3", "4", "6", "7"}
    measured = ranges.distance[(ranges.from_id == "1") & (ranges.to_id == "7")]
    true = np.hypot(truth.x - 0.4225, truth.y + 0.3556)[truth.id == "7"]
    assert np.median(measured) == pytest.approx(np.median(true), abs=1)


def test_the_dwm1001_tag_is_found_where_it_stood(samples, tmp_path):
    assert bpmf("localize", samples / "dwm1001_les.txt", "--out", tmp_path) == 0
    with (tmp_path / "estimates.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert np.hypot(float(last["x"]) - 2, float(last["y"]) - 2) < 0.3
