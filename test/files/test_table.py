import json
import re
from pathlib import Path

import pytest

from bpmf_localization.errors import InputError
from bpmf_localization.files import json_table
from bpmf_localization.files.headers import LENGTH, Vocabulary
from bpmf_localization.files.ids import clean_id
from bpmf_localization.files.notes import Notes
from bpmf_localization.files.table import TableOptions
from bpmf_localization.files.table_file import parse_table
from bpmf_localization.files.text import TextFile

WORDS = Vocabulary({"depth": ("depth", "d"), "well": ("well wellid",)})
RECORDS = [{"time": 1, "well": "007", "depth": 2.5}, {"time": 2, "well": "b", "depth": 3.25}]


def table_of(text, names=(), **options):
    return parse_table(TextFile(Path("t"), text), TableOptions(WORDS, **options), Notes(), names)


def depths(text, unit=""):
    table = table_of(text)
    return table.numbers(table.column("depth"), LENGTH, unit=unit).tolist()


def times(text, names=(), **options):
    table = table_of(text, names, **options)
    return table.times(table.column("time")).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "time,depth\n1,1.5 m\n2,250cm\n",
        "time, depth, other\n1, 1.5 m, 1 m\n2, 2.5, 2 m\n",
        "time;depth\n1;1,5\xa0m\n2;2500 MM\n",
        "time depth\n1 1.5 m\n2 250 cm\n",
        "time depth unit\n1 1.5 m\n2 250 cm\n",
        '{"time": 1, "depth": {"value": 150, "unit": "cm"}}\n'
        '{"time": 2, "depth": {"value": 2.5, "unit": "m"}}\n',
        "time,depth,unit\n1,150,cm\n2,2.5,m\n",
        "time,Units,depth (cm)\n1,cm,150\n2,,250\n",
        "time,time_unit,d,depth_unit\n1,ms,150,cm\n2,ms,250,cm\n",
        "time,depth,unit,other_unit\n1,1.5,7,cm\n2,2.5,7,cm\n",
    ],
)
def test_units_in_the_cells_or_in_a_column(text):
    assert depths(text) == [1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("time,depth\n1,150 cm\n2,250\n", "", "line 3.*has no unit"),
        ("time,depth_m\n1,150 cm\n", "", "line 2.*contradicts"),
        ("time,depth,unit\n1,150,cm\n", "mm", "line 2.*contradicts"),
        ("time,depth,unit\n1,150,cm\n2,-80,dBm\n", "", "line 3.*'dbm' is not a unit"),
        ("time,depth\n1,150 ticks\n", "", "line 2.*not a number"),
    ],
)
def test_units_that_leave_doubt_are_refused(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        depths(text, unit)


def test_a_column_of_unknown_units_is_reported():
    table = table_of("time,depth,unit\n1,150,ticks\n")
    table.numbers(1, LENGTH)
    assert "holds no known unit" in table.notes.warnings[0]


@pytest.mark.parametrize("text", ["time,d\n100 ms,1\n2 s,1\n", "t,d,unit\n100,1,ms\n2000,1,ms\n"])
def test_times_with_units(text):
    assert times(text) == [0.1, 2]


@pytest.mark.parametrize("step", [0.01, 1, 60])
@pytest.mark.parametrize(
    ("day", "start"), [(46085.5, 1772625600), (740045.5, 1772625600), (0.5, 43200)]
)
def test_counts_of_days_are_dates(day, start, step):
    text = "time,d\n" + "".join(f"{day + n * step / 86400:.9f},1\n" for n in range(12))
    assert times(text) == pytest.approx([start + n * step for n in range(12)], abs=1e-3, rel=0)


@pytest.mark.parametrize("start", [46085.4, 0.1])
def test_seconds_of_the_same_size_stay_seconds_even_in_bursts(start):
    seconds = [start + n // 4 * 0.02 + n % 4 * 1e-5 for n in range(40)]
    assert times("time,d\n" + "".join(f"{t!r},1\n" for t in seconds)) == seconds


def test_days_that_are_minutes_apart():
    text = "time,d\n" + "".join(f"{46085.5 + n / 288:.9f},1\n" for n in range(3))
    assert times(text) == [1772625600, 1772625900, 1772626200]


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (["1/13/1970 11:59:59 PM", "1/14/1970 12:00:01 AM"], [13 * 86400 - 1, 13 * 86400 + 1]),
        (["12:59:59.5 pm", "1:00:00.5 pm"], [46799.5, 46800.5]),
        (["59:59.5", "00:00.5"], [3599.5, 3600.5]),
    ],
)
def test_clock_times_as_a_spreadsheet_saves_them(cells, seconds):
    assert times("time,d\n" + "".join(f"{cell},1\n" for cell in cells)) == seconds


def test_days_can_be_stated_and_denied():
    assert times("time,d\n46085.5,1\n", time_unit="days") == [1772625600]
    assert times("time (s),d\n46085.5,1\n46085.5001,1\n") == [46085.5, 46085.5001]


@pytest.mark.parametrize("separator", ["\t", " ", ",", ";"])
@pytest.mark.parametrize("names", ["time a b", "date time a b", ""])
def test_a_date_and_its_clock_time_stay_together(separator, names):
    rows = [["1970-01-02 0:00:01.5", "1.5", "2.5"], ["1970-01-02 0:00:02", "1.6", "2.6"]]
    header = [] if names else [["time", "a", "b"]]
    text = "".join(separator.join(row) + "\n" for row in header + rows)
    assert times(text, names.split()) == [86401.5, 86402]


@pytest.mark.parametrize(
    ("written", "id"),
    [
        ("5.0000e+000", "5"),
        ("1,2E+01", "12"),
        ("1.234567e+006", "1234567"),
        ("5.0e0", "5"),
        ("5e+0", "5"),
        ("0E15", "0E15"),
        ("1.2E+09", "1.2E+09"),
    ],
)
def test_ids_that_were_saved_as_numbers(written, id):
    assert clean_id(written) == id


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(RECORDS, indent=1),
        f"```json\n// two wells\n{json.dumps(RECORDS, indent=1)}\n```\n",
        "".join(json.dumps(record) + "\r\n\n" for record in RECORDS),
        "[\n" + "".join(json.dumps(record) + ",\n" for record in RECORDS),  # never closed
        json.dumps({"site": "x", "notes": [{"text": "a"}] * 5, "data": RECORDS}),
        json.dumps(
            [
                {"time": r["time"], "well": {"id": r["well"]}, "v": {"depth": r["depth"]}}
                for r in RECORDS
            ]
        ),
        json.dumps(
            [{"t": r["time"], "all": [{"well": r["well"], "d": r["depth"]}]} for r in RECORDS]
        ),
        json.dumps({key: [r[key] for r in RECORDS] for key in RECORDS[0]}),
        json.dumps({key: dict(enumerate(r[key] for r in RECORDS)) for key in RECORDS[0]}),
        json.dumps({"columns": list(RECORDS[0]), "data": [list(r.values()) for r in RECORDS]}),
        json.dumps([list(RECORDS[0]), *(list(r.values()) for r in RECORDS)]),
    ],
)
def test_json_in_its_usual_forms(text):
    table = table_of(text)
    assert table.ids(table.column("well")).tolist() == ["007", "b"]
    assert (times(text), depths(text)) == ([1, 2], [2.5, 3.25])


def test_garbled_and_cut_json_lines_are_counted():
    line = json.dumps(RECORDS[0]) + "\n"
    table = table_of("boot\n" + line * 3 + line[5:] + line * 3 + line[:-4])
    assert len(table) == 6
    assert table.notes.dropped == {"garbled line": 2, "last line cut short": 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps(RECORDS, indent=1).replace("2.5", "2.5.1"), "line 5: not valid JSON"),
        (json.dumps(RECORDS).replace("3.25", '"far"'), "record 2: in column 'depth'"),
        ("[" * 100_000, "nested too deeply"),
        (json.dumps([{f"k{n}": 1} for n in range(2001)]), "limit of 2000 keys"),
        ("[{}]" + " " * 200_000, "limit of 0.15 MB"),
    ],
    ids=lambda value: re.sub(r"\W", "", value[:20]),
)
def test_bad_json_is_refused(monkeypatch, text, cause):
    monkeypatch.setattr(json_table, "MAX_JSON_BYTES", 150_000)
    with pytest.raises(InputError, match=cause):
        depths(text)
