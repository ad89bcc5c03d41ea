import math

import pytest

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.errors import InputError
from bpmf_localization.recordings.load import load
from bpmf_localization.recordings.options import InputOptions

HEADER = "time,from,to,range\n"


@pytest.fixture
def read(save):
    def read_table(text, anchors=("a1", "a2"), **options):
        lines = "".join(f"{id},{x},0\n" for x, id in enumerate(anchors))
        anchors_file = save("id,x,y\n" + lines, "anchors.csv") if anchors else None
        return load(save(text), anchors_file, InputOptions(**options), require_anchors=False)

    return read_table


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the file is empty"),
        (HEADER, "no ranges"),
        (b"\xd0\xcf\x11\xe0", "save it as .xlsx or CSV"),
        ("time,Anchor 0,Anchor 1\n0,1.5,2.5\n", "name none of the anchors a1, a2"),
        ("__time,/uwb/ranges[1],/uwb/ranges[2]\n0,1.5,2.5\n", "name none of the anchors a1, a2"),
        ("A1 is 4.5 m away\nA2 is 3.5 m away\n", "--pattern"),
        (bytes(range(32)), "not a text file"),
        ("time,from,to\n0,r1,a1\n", "no column 'range'.*--range-column"),
        ("time,from,where,range\n0,r1,a1,2\n", "no column 'to'.*--to-column"),
        ("when,from,to,range\n0,r1,a1,2\n", "no column 'time'.*--time-column"),
        ("time,from,to,dist,distance\n0,r1,a1,2,3\n", "could each be 'range'.*--range-column"),
        ("time,source,tag,to,range\n0,uwb,r1,a1,2\n", "could each be 'from'"),
        ("0,r1,a1,2\n1,r1,a2,3\n", "no header.*--columns"),
        ("time,from,to,range (ticks)\n0,r1,a1,2\n", "unknown unit"),
        (HEADER + "0,r1,a1,2\n\n1,r1,a1,far\n", "line 4: in column 'range', 'far' is not a number"),
        (HEADER + "0,r1,a1,1_0\n", "line 2.*not a number"),
        (HEADER + "nan,r1,a1,2\n", "line 2.*not a finite number"),
        (HEADER + "#DIV/0!,r1,a1,2\n1,r1,a1,2\n", "line 2.*not a number"),
        (HEADER + "0,r1,#N/A,2\n", "line 2.*not an id"),
        (HEADER + "0,,a1,2\n", "line 2.*the id is empty"),
        (HEADER + "0,r1,a1,2\n1,r1,2\n2,r1,a1,2\n", "line 3: 3 cells"),
        (HEADER + "0,r1,a1,2,5\n", "line 2: 5 cells.*decimal commas"),
        (HEADER + '0,r1,a1,2\n1,"r1,a1,2\n2,r1,a1,2', "line 3: a quote is never closed"),
        (HEADER + '0.5,r1,a1,"1,234"\n', "line 2.*--decimal-mark"),
        ("time;from;to;range\n0,5;r1;a1;1.234\n", "line 2.*--decimal-mark"),
        ("time;from;to;range_mm\n0;r1;a1;4.093\n", "line 2.*--decimal-mark"),
        (HEADER + "01/02/2024 10:00:00,r1,a1,2\n", "line 2.*the day or the month"),
        (HEADER + "2024-02-30 10:00:00,r1,a1,2\n", "line 2.*not a time"),
        (HEADER + "1.73209E+18,r1,a1,2\n" * 2, "lost its last digits"),
        (HEADER + "".join(f"{t}00,r1,a1,2\n" for t in range(1, 9)), "100 s apart.*--time-unit"),
        (HEADER + "".join(f"{t}00000,r1,a1,2\n" for t in range(1, 9)), "--time-unit"),
        ((HEADER + "0,r1,标签,2\n").encode("gbk"), "line 2.*--encoding"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_in_one_line(read, text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(text)
    assert "table.csv" in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("a,b,c,d\n0.1,r1,a1,1.234\n", {"columns": "time,from,to,range"}),
        ("0.1,x,r1,a1,1234\n", {"columns": "time,_,from,to,range_mm"}),
        (
            "when,who,whom,far\n0.1,r1,a1,1.234\n",
            {"time_column": "when", "from_column": "WHO", "to_column": 3, "range_column": "far"},
        ),
        ("time,to,range\n100,a1,123.4\n", {"tag_id": "r1", "time_unit": "ms", "range_unit": "cm"}),
        (HEADER + '0.1,r1,a1,"1,234"\n', {"decimal_mark": "point", "range_unit": "mm"}),
        ("millis,id,anchor,range\n100,r1,a1,1.234\n", {}),
        ("sec,nanosec,from,to,range\n0,100000000,r1,a1,1.234\n", {}),
        ("time;from;to;range_mm\n0,1;r1;a1;1.234,0\n", {}),
        ("date,time,from,to,range\n01.01.1970,0:00:00.1,r1,a1,1.234\n", {}),
    ],
)
def test_columns_and_units_by_option_or_by_heading(read, rows, text, options):
    assert rows(read(text, **options).ranges) == [(0.1, "r1", "a1", 1.234)]


def test_a_code_page_can_be_named(read):
    recording = read((HEADER + "0,r1,标签,2\n").encode("gbk"), encoding="gbk")
    assert recording.ranges.to_id[0] == "标签"


@pytest.mark.parametrize("start", [0, 2, 1000])  # the last two pass for dates in s and in ms
def test_nanoseconds_since_a_start_are_recognized(read, start):
    lines = "".join(f"{start * 10**9 + t * 10**8},r1,a1,2\n" for t in range(1, 6))
    recording = read(HEADER + lines)
    assert recording.ranges.time - start == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5])
    assert "nanoseconds" in recording.warnings[0]


def test_clock_times_run_on_past_midnight(read):
    recording = read(HEADER + "23:59:59.5,r1,a1,2\n00:00:00.5,r1,a1,3\n")
    assert recording.ranges.time.tolist() == [86399.5, 86400.5]


def test_invalid_ranges_are_left_for_the_protocol_to_count(read):
    cells = ("nan", "", "0", "-4500", "167000", "inf")
    text = HEADER + "".join(f"{t},r1,a1,{cell}\n" for t, cell in enumerate(cells))
    expected = [math.nan, math.nan, 0, -4500, 167000, math.inf]
    assert read(text).ranges.distance.tolist() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("header", "anchors"),
    [
        ("a1,a2", ("a1", "a2")),
        ("A1,A2", ("a1", "a2")),
        ("range_a1,Distance to a2 (m)", ("a1", "a2")),
        ("d1,d2", ("1", "2")),
        ("Anchor 1,Anchor 2", ("1", "2")),
        ("anchor_1_range,range_anchor_2", ("anchor_1", "anchor_2")),
        ("Anchor A,Distance to beacon #B", ("A", "B")),
        ("/uwb/a1/range,/uwb/range_a2/data", ("a1", "a2")),
        ("01,2.0", ("1", "2")),
        ("D,door_in", ("D", "door_in")),
        ("a1-tag,tag:a2", ("a1", "a2")),
    ],
)
def test_a_column_per_anchor(read, rows, header, anchors):
    recording = read(f"time,{header},rssi\n0,1.5,2.5,-80\n1,,3.5,-81\n", anchors, tag_id="tag")
    first, second = anchors
    expected = [(0, "tag", first, 1.5), (0, "tag", second, 2.5), (1, "tag", second, 3.5)]
    assert rows(recording.ranges) == expected
    assert recording.warnings == ()


@pytest.mark.parametrize("header", ["Anchor 2,Anchor 1", "d2,d1", "Distance to anchor 2,range_1"])
def test_numbered_columns_find_the_anchors_with_those_numbers_and_say_so(read, rows, header):
    recording = read(f"time,{header}\n0,2.5,1.5\n", tag_id="r1")
    assert rows(recording.ranges) == [(0, "r1", "a1", 1.5), (0, "r1", "a2", 2.5)]
    assert "by number" in recording.warnings[0]


@pytest.mark.parametrize("anchors", [("a1", "a2"), ()])
@pytest.mark.parametrize(
    "text",
    [
        "__time,/r1/uwb/a1/header/stamp,/r1/uwb/a1/max_range,/r1/uwb/a1/range,/r2/a2/range,"
        "/r1/odom/pose/pose/position/x\n0.1,7,99,1.5,,\n0.15,,,,,4\n0.2,,,,2.5,\n",
        "__time,/ranges/from_id,/ranges/range,/ranges/to_id,/ranges/variance\n"
        "0.1,r1,1.5,a1,0\n0.2,r2,2.5,a2,0\n",
    ],
)
def test_plotjugglers_export(read, rows, text, anchors):
    assert rows(read(text, anchors).ranges) == [(0.1, "r1", "a1", 1.5), (0.2, "r2", "a2", 2.5)]


def test_matlabs_export_without_a_header_is_told_by_its_values(read, rows):
    table = [(t / 4, 2, 5 + t % 2, 10.5 + t) for t in range(20)]
    text = "".join("".join(f"  {v:.16e}\t" for v in row) + "\n" for row in table)
    recording = read(text.replace("e+0", "e+00").replace("e-0", "e-00"), anchors=("5", "6"))
    assert rows(recording.ranges) == [(t, "2", str(to), r) for t, _, to, r in table]
    assert "taken as time, from, to, range" in recording.warnings[0]


@pytest.mark.parametrize("separator", ["\t", ", ", ";"])
def test_spaces_in_headings_are_no_separator(read, rows, separator):
    text = "Time,Anchor 1,Anchor 2\n0.5,1.5,2.5\n".replace(",", separator)
    assert rows(read(text, tag_id="r1").ranges) == [(0.5, "r1", "a1", 1.5), (0.5, "r1", "a2", 2.5)]


@pytest.mark.parametrize("separator", [" ", "\t"])
@pytest.mark.parametrize(("ids", "columns"), [("", "time,a1"), ("tag a1 ", "")])
def test_a_date_apart_from_its_time_in_a_table_without_a_header(
    read, rows, separator, ids, columns
):
    text = "".join(f"1970-01-02 0:00:{t:02} {ids}{t}.5\n" for t in range(20))
    recording = read(text.replace(" ", separator), columns=columns)
    assert rows(recording.ranges) == [(86400 + t, "tag", "a1", t + 0.5) for t in range(20)]


@pytest.mark.parametrize("cell", ["NA", "#N/A", "None", "null", "-"])
def test_a_word_for_no_reading_is_nan(read, cell):
    assert math.isnan(read(f"{HEADER}0,r1,a1,{cell}\n").ranges.distance[0])


def test_json_with_the_ids_in_a_list_beside_the_ranges(read, rows):
    recording = read('{"t": 1, "anchors": ["a2", "a1"], "ranges": [2.5, 1.5]}\n')
    assert rows(recording.ranges) == [(1, "tag", "a1", 1.5), (1, "tag", "a2", 2.5)]


def test_a_column_that_names_no_anchor_is_reported(read):
    recording = read("time,robot,a1,a2,a3\n0,r1,1,2,3\n")
    assert recording.ranges.to_id.tolist() == ["a1", "a2"]
    assert "'a3' name no anchor" in recording.warnings[0]


def test_a_table_without_times_takes_a_line_rate(read):
    assert read("a1,a2\n1,2\n3,4\n", line_rate=4).ranges.time.tolist() == [0, 0, 0.25, 0.25]


def test_row_numbers_are_not_robots(read):
    lines = "".join(f"{n},{n},a1,2\n" for n in range(30))
    recording = read("id,time,anchor,range\n" + lines)
    assert set(recording.ranges.from_id) == {"tag"}
    assert "--from-column" in recording.warnings[0]


def test_unnamed_columns_are_never_matched_to_anchors_by_their_order(read):
    text = "2022-08-15 9:42:24.7,1.5,2.5,3.5\n2022-08-15 9:42:24.8,1.6,2.6,3.6\n"
    with pytest.raises(InputError, match="--columns"):
        read(text, anchors=("a1", "a2", "a3"))
    converted = read(text, anchors=())
    assert set(converted.ranges.to_id) == {"column2", "column3", "column4"}
    assert "--columns" in converted.warnings[0]


def test_a_dump_of_arrays_takes_ids_from_the_cells(read, rows):
    text = (
        "%time,field.id,field.nodes0.id,field.nodes0.dis,field.nodes1.id,field.nodes1.dis\n"
        "1000000000,7,1,1.5,2,2.5\n2000000000,7,2,3.5\n"
    )
    expected = [(1, "7", "1", 1.5), (1, "7", "2", 2.5), (2, "7", "2", 3.5)]
    assert rows(read(text, anchors=("1", "2")).ranges) == expected


def test_columns_of_ids_are_not_taken_for_ranges(read, rows):
    text = "time,anchor1,range1,anchor2,range2\n0,2,1.5,1,2.5\n"
    assert rows(read(text, anchors=("1", "2")).ranges) == [
        (0, "tag", "1", 2.5),
        (0, "tag", "2", 1.5),
    ]


def test_a_dump_of_sensor_msgs_range_takes_the_frame_as_its_anchor(read, rows):
    text = "%time,field.header.stamp,field.header.frame_id,field.max_range,field.range\n"
    assert rows(read(text + "500000000,0,a2,99,2.5\n").ranges) == [(0.5, "tag", "a2", 2.5)]


def test_a_folder_of_dumps_with_their_anchors(save, rows):
    for id in (1, 2):
        lines = "".join(f"{t}000000000,{id},{id}.5,0,2,{t + id}\n" for t in (1, 2))
        save("%time,field.id,field.x,field.y,field.z,field.distance\n" + lines, f"run/A{id}.csv")
    recording = load(save("%time,field.data\n1,2\n", "run/imu.csv").parent)
    assert recording.anchors == {"1": Anchor(1.5, 0, 2), "2": Anchor(2.5, 0, 2)}
    assert [row[2:] for row in rows(recording.ranges)] == [("1", 2), ("2", 3), ("1", 3), ("2", 4)]


def test_a_moving_position_in_the_rows_is_no_anchor(read):
    lines = "".join(f"{t},a1,{t},0,2\n" for t in range(5))
    assert read("time,anchor,x,y,range\n" + lines, anchors=()).anchors == {}
