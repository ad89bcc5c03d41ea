"""Ids, columns and logs that could pass for something else."""

import json

import numpy as np
import openpyxl
import pytest

from bpmf_localization import InputError, load
from bpmf_localization.cli.main import main
from bpmf_localization.recordings.logs import capture

ANCHORS = "id,x,y\n0,0,0\n1,5,0\n2,0,5\n"


@pytest.mark.parametrize(
    ("header", "tag"), [("tag_id,anchor_id", 0), ("from,to", 0), ("tag,anchor", 2)]
)
def test_a_tag_may_have_an_anchors_number(save, header, tag):
    rows = "".join(f"{t},{tag},{anchor},3.{t}\n" for t in range(3) for anchor in (0, 1))
    save(f"time,{header},range\n{rows}", "run/ranges.csv")
    save(f"time,id,v,omega\n0,{tag},1,0\n", "run/odometry.csv")
    recording = load(save(ANCHORS, "run/anchors.csv").parent)
    assert {*recording.ranges.from_id, *recording.odometry.id} == {f"T{tag}"}
    assert {*recording.ranges.to_id} == {"0", "1"}


def test_a_renamed_tag_takes_no_other_radios_name(save):
    rows = "".join(f"0,{tag},{anchor},3\n" for tag in ("0", "T0") for anchor in (0, 1))
    recording = load(save(f"time,tag,anchor,range\n{rows}"), save(ANCHORS, "anchors.csv"))
    assert {*recording.ranges.from_id} == {"T0", "TT0"}


def test_anchors_that_range_each_other_stay_anchors(save):
    recording = load(save("time,from,to,range\n0,0,1,5\n0,1,1,0\n"), save(ANCHORS, "anchors.csv"))
    assert {*recording.ranges.from_id} == {"0", "1"}


@pytest.mark.parametrize(
    "twin", ["Rover\xa0One", "Rover\u202fOne", "\u200eRover One", "Ro\xadver One\u2060"]
)
def test_invisible_characters_make_no_second_robot(save, twin):
    recording = load(save(f"time,from,to,range\n0,Rover One,a,3\n1,{twin},a,3\n"))
    assert {*recording.ranges.from_id} == {"Rover One"}


@pytest.mark.parametrize(("heard", "known"), [("130", "0x82"), ("82", "130"), ("0A81", "0xa81")])
def test_ids_that_match_in_hexadecimal_are_named(save, heard, known):
    recording = load(
        save(f"time,from,to,range\n0,r,{heard},3\n"), save(f"id,x,y\n{known},0,0\n", "a.csv")
    )
    assert f"hexadecimal ({heard} is {known})" in recording.warnings[-1]


@pytest.mark.parametrize("command", ["convert", "localize"])
def test_no_escape_reaches_the_terminal(save, tmp_path, capsys, command):
    log = save("time,from,to,range\n" + "0,\x1b]0;x\x07,a,3\n" + "1,r1,a,3\n" * 20)
    main([command, str(log), "--out", str(tmp_path / "out")])
    printed = "".join(capsys.readouterr())
    assert "\x1b" not in printed
    assert r"\x1b]0;x\x07" in printed


@pytest.mark.parametrize("others", ["7 Acceleration-X,7 Smoothed Range", "acc1,gx1", "s1,7 Level"])
def test_only_the_ranges_are_read_among_an_imus_columns(save, random, others):
    signed = others.startswith("s1")
    rows = (f"{t},3.5,{random.normal(9 * (not signed)):.2f},2.5\n" for t in range(40))
    assert {*load(save(f"time,7 Range,{others}\n" + "".join(rows))).ranges.to_id} == {"7"}


def test_a_skipped_field_stops_at_the_next_separator(save, rows):
    log = save("T:1.0:RR:0:1:4550:4550:229:3301\n", "log.txt")
    ranges = load(log, pattern="T:{time}:RR:{_}:{to}:{range_mm}:").ranges
    assert rows(ranges) == [(1, "tag", "1", 4.55)]


def test_hexadecimal_is_asked_for_and_never_read_as_decimal(save):
    log = save("".join(f"{t} A0={mm:08x};\n" for t, mm in enumerate(range(2567, 2600))), "log.txt")
    with pytest.raises(InputError, match=r"hexadecimal; give --pattern '.*\{range_mm:hex\};'"):
        load(log, pattern="{time} {to}={range_mm};")
    assert load(log, pattern="{time} {to}={range_mm:hex};").ranges.distance[0] == 2.567


def test_the_log_of_the_trek1000s_program(save, rows):
    log = "T:090559087:DecaRangeRTLS:LogFile:Conf\nT:090559900:RR:0:0:760:760:229:3301\n"
    log += "T:090600100:RR:0:1:4550:4550:230:3302\n"
    ranges = load(save(log, "log.txt"), save(ANCHORS, "anchors.csv")).ranges
    assert rows(ranges) == [(32759.9, "T0", "0", 0.76), (32760.1, "T0", "1", 4.55)]


def test_a_kits_lines_inside_json_are_read_once_each(save, rows):
    line = "mc 01 00000a07 00000000 00000000 00000000 02f3 1{} 00089643 t0:0\r\n$NKT0,2.57\r\n"
    records = [{"id": f"7.{n}", "message": line.format(n // 2)} for n in range(4)]
    ranges = load(save(json.dumps(records), "log.json")).ranges
    assert rows(ranges) == [(7.0, "T0", "A0", 2.567), (7.2, "T0", "A0", 2.567)]


def test_a_workbooks_empty_cells_are_a_csvs_however_far_out(save, tmp_path, rows):
    sheet = (book := openpyxl.Workbook()).active
    for row in [("time", "a1", "a2"), (0.1, 7.1), (0.3, None, 4.6), (0.5, 7.3)]:
        sheet.append(row)
    sheet["XFD3"].number_format = "0.0"
    book.save(tmp_path / "log.xlsx")
    as_csv = load(save("time,a1,a2\n0.1,7.1,\n0.3,,4.6\n0.5,7.3,\n"))
    assert rows(load(tmp_path / "log.xlsx").ranges) == rows(as_csv.ranges)


def test_a_tags_file_with_no_rows_gets_a_warning(save):
    recording = load(
        save("time,from,to,range\n0,r,a,3\n"), tags_file=save("id,robot,x,y\n", "tags.csv")
    )
    assert "no tags in this file" in recording.warnings[0]


def test_aliases_that_multiply_are_refused(save, tmp_path, capsys):
    lines = ["a0: &a0 [1, 1]", *(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, 60))]
    assert (
        main(
            ["simulate", "--config", str(save("\n".join(lines), "c.yaml")), "--out", str(tmp_path)]
        )
        == 2
    )
    assert "too many aliases" in capsys.readouterr().err


def test_a_log_far_over_the_limit_is_refused_from_a_sample(save, monkeypatch):
    monkeypatch.setattr(capture, "MAX_READINGS", 10_000)
    monkeypatch.setattr(capture, "lines_of", None)
    with pytest.raises(InputError, match="limit of 10,000 ranges"):
        load(save("from: A81\t Range: 4.75 m\n" * 12_000, "serial.log"))


def test_a_long_read_shows_progress_on_a_terminal(save, monkeypatch, capsys):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    load(save("from: A81\t Range: 4.75 m\n" * 21_000, "serial.log"))
    assert "reading 'serial.log'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("pozyx_with_imu.csv", 150, 1270),
        ("trek1000_rtls_log.txt", 1500, 0.76),
        ("mc_lines_in_json.json", 140, 2.567),
    ],
)
def test_real_logs_are_read_unaided(shared_data, name, count, first):
    ranges = load(shared_data / "as_saved" / name).ranges
    assert (len(ranges.time), ranges.distance[0]) == (count, first)
    assert np.diff(ranges.time).max() < 1


def test_a_tag_that_is_called_t1_does_not_take_anchor_1s_rows(save):
    save("time,tag,anchor,range\n0,T1,1,3\n", "run/ranges.csv")
    save("time,id,x,y\n0,T1,2,0\n0,1,5,0\n", "run/truth.csv")
    assert {*load(save(ANCHORS, "run/anchors.csv").parent).truth.id} == {"T1", "1"}
