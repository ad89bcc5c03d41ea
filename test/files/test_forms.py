"""Every way of saving a table gives what the clean file gives, for ranges and for anchors."""

import re

import pytest

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.recordings.load import load

RANGES = """\
time,from,to,range
1700000000.5,r1,1,1.234
1700000001.25,r1,2,12.5
1700000002.0,r2,3,-0.03
1700000003.125,r2,Küche,4.125
"""
ANCHORS = """\
id,x,y,z
1,0.0,0.5,2.25
2,12.345,-3.25,2.5
3,7.0,1.0,0.0
Küche,4.125,8.0,1.5
"""
EXPECTED_RANGES = [
    (1700000000.5, "r1", "1", 1.234),
    (1700000001.25, "r1", "2", 12.5),
    (1700000002.0, "r2", "3", -0.03),
    (1700000003.125, "r2", "Küche", 4.125),
]
EXPECTED_ANCHORS = {
    "1": Anchor(0.0, 0.5, 2.25),
    "2": Anchor(12.345, -3.25, 2.5),
    "3": Anchor(7.0, 1.0, 0.0),
    "Küche": Anchor(4.125, 8.0, 1.5),
}


def by_row(change):
    def form(text):
        table = [line.split(",") for line in text.splitlines()]
        return "".join(",".join(row) + "\n" for row in change(table))

    return form


def headed(ranges, anchors):
    return lambda text: (ranges if "range" in text else anchors) + text[text.index("\n") :]


def in_unit(ranges, anchors, scale):
    def change(table):
        first = 3 if "range" in table[0] else 1
        scaled = [r[:first] + [f"{float(c) * scale:g}" for c in r[first:]] for r in table[1:]]
        return [table[0], *scaled]

    return lambda text: headed(ranges, anchors)(by_row(change)(text))


def times_as(*times):
    return lambda text: re.sub(r"170000000(\d)\.\d+", lambda found: times[int(found[1])], text)


def ids_as(form):
    return lambda text: re.sub(r"(?m)(^|r\d,)(\d),", lambda m: f"{m[1]}{form.format(m[2])},", text)


def commas(text, separator):
    return text.replace(",", separator).replace(".", ",")


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "Windows code page": lambda text: text.encode("cp1252"),
    "comment in an unknown code page": lambda text: b"# \xc3\xaa\xb5\xe3\xff\n" + text.encode(),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no last line end": lambda text: text.rstrip(),
    "semicolons": lambda text: text.replace(",", ";"),
    "semicolons and decimal commas": lambda text: commas(text, ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: commas(text, "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "spaces around cells": lambda text: text.replace(",", " , "),
    "quoted decimal commas": by_row(lambda t: [[f'"{commas(c, "")}"' for c in r] for r in t]),
    "Excel's separator line": lambda text: "sep=;\n" + commas(text, ";"),
    "title": lambda text: 'Lab run 3, 12" tripod\n\n' + text,
    "title padded by a spreadsheet": lambda text: "Range test,,,\n,,,\n" + text,
    "export details": lambda text: "Date,2024-05-31\nSite,Hall,3\nRows,4\n" + text,
    "comments": lambda text: "# a, b\n" + text.replace("\n", "\n// 1,2,3,4\n", 2) + "% end\n",
    "comments after rows": lambda text: text.replace("5\n", "5  # checked, twice\n"),
    "header as a comment": lambda text: "# " + text,
    "repeated header": by_row(lambda t: [*t[:3], t[0], *t[3:]]),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n,,,\n  \n"),
    "empty columns": by_row(lambda t: [["", *row, ""] for row in t]),
    "extra column": by_row(lambda t: [[*t[0], "rssi"], *([*row, "-80"] for row in t[1:])]),
    "header in capitals": headed("TIME,From,TO,Range", "ID,X,Y,Z"),
    "header in other words": headed("Timestamp,Tag ID,anchor_id,dist", "Name,pos_x,pos_y,Height"),
    "columns in another order": by_row(lambda t: [row[::-1] for row in t]),
    "rows out of order": by_row(lambda t: [t[0], *t[:0:-1]]),
    "range_mm": in_unit("time_s,from,to,range_mm", "id,x_mm,y_mm,z_mm", 1000),
    "Distance (cm)": in_unit("Time (s),from,to,Distance (cm)", "id,X (cm),Y [cm],zInCm", 100),
    "row of units": in_unit("time,from,to,range\ns,,,mm", "id,x,y,z\n-,mm,mm,mm", 1000),
    "typographic minus": lambda text: text.replace("-", "−"),
    "ISO dates": times_as(
        "2023-11-14T22:13:20.5Z",
        "2023-11-14 22:13:21.250",
        "2023-11-14T23:13:22+01:00",
        "2023-11-14T17:13:23.125-0500",
    ),
    "nanoseconds": times_as(*(f"17000000{t}000000" for t in ("00500", "01250", "02000", "03125"))),
    "milliseconds": times_as(*(f"17000000{t}" for t in ("00500", "01250", "02000", "03125"))),
    "ids with a leading zero": ids_as("0{}"),
    "ids with a decimal": ids_as("{}.0"),
    "ids from numpy.savetxt": ids_as("{}.000000000000000000e+00"),
    "accents as macOS stores them": lambda text: text.replace("ü", "u\u0308"),
}


@pytest.fixture
def read(save):
    return lambda ranges, anchors: load(save(ranges), save(anchors, "anchors.csv"))


@pytest.mark.parametrize("form", FORMS)
def test_ranges_read_as_from_a_clean_file(read, rows, form):
    assert FORMS[form](RANGES) != RANGES
    recording = read(FORMS[form](RANGES), ANCHORS)
    assert rows(recording.ranges) == EXPECTED_RANGES
    assert not recording.dropped


@pytest.mark.parametrize("form", [name for name in FORMS if FORMS[name](ANCHORS) != ANCHORS])
def test_anchors_read_as_from_a_clean_file(read, form):
    recording = read(RANGES, FORMS[form](ANCHORS))
    assert recording.anchors == EXPECTED_ANCHORS
    assert not recording.dropped


@pytest.mark.parametrize("form", FORMS)
def test_a_large_file_reads_like_a_small_one(read, rows, monkeypatch, form):
    monkeypatch.setattr("bpmf_localization.files.rows.PIECE_LENGTH", 20)
    assert rows(read(FORMS[form](RANGES), ANCHORS).ranges) == EXPECTED_RANGES


def test_a_clean_file_gives_no_warning(read):
    assert read(RANGES, ANCHORS).warnings == ()


@pytest.mark.parametrize(
    ("id", "encoding"),
    [
        *((id, "utf-8") for id in ("Якорь", "锚点", "مرساة", "⚓")),
        ("Якорь", "utf-16"),
        ("Якорь", "cp1251"),
        ("Łódź", "cp1250"),
        ("アンカー", "cp932"),
        ("基站", "gb2312"),
    ],
)
def test_ids_in_other_scripts(read, id, encoding):
    ranges, anchors = (text.replace("Küche", id) for text in (RANGES, ANCHORS))
    for recording in read(ranges.encode(encoding), anchors), read(ranges, anchors.encode(encoding)):
        assert recording.ranges.to_id[-1] == id
        assert recording.anchors[id] == EXPECTED_ANCHORS["Küche"]
        guessed = any(f"read as {encoding}" in warning for warning in recording.warnings)
        assert guessed != encoding.startswith("utf")


@pytest.mark.parametrize("cut", [2, 4, 7, 9, 14, 16])
def test_a_last_line_cut_short_is_dropped_with_a_warning(read, rows, cut):
    recording = read(RANGES + "1700000004.5,r2,3,4."[: cut + 6], ANCHORS + "a5,1.0,12.125,2."[:cut])
    assert rows(recording.ranges) == EXPECTED_RANGES
    assert recording.anchors == EXPECTED_ANCHORS
    assert recording.dropped == {"last line cut short": 2}
    assert all("line 6: the last line is cut short" in warning for warning in recording.warnings)


def test_a_number_cut_short_is_dropped_where_the_log_shows_it(read):
    log = "time,from,to,range\n" + "".join(f"{t},r1,1,12.{t:03}\n" for t in range(30))
    recording = read(log + "30,r1,1,1", ANCHORS)
    assert len(recording.ranges.time) == 30
    assert recording.dropped == {"last line cut short": 1}


def test_a_number_that_may_be_cut_short_is_kept_with_a_warning(read):
    recording = read(RANGES + "1700000004,r1,1,4", ANCHORS)
    assert recording.ranges.distance[-1] == 4
    assert "line 6: the file ends in '4'" in recording.warnings[0]
