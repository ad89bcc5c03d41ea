"""Whatever a file holds, a parser gives a result or a one-line refusal."""

import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpmf_localization.drivers.mapping import read_mapping
from bpmf_localization.errors import InputError
from bpmf_localization.recordings.anchors import read_anchors
from bpmf_localization.recordings.load import load
from bpmf_localization.recordings.options import InputOptions

FOLDERS = {
    "plain": {
        "anchors.csv": "id,x,y,z\na1,0,0,2\na2,5.5,0,2\n",
        "ranges.csv": "time,from,to,range\n0.1,r1,a1,2.5\n0.2,r1,a2,3\n",
        "odometry.csv": "time,id,v,omega\n0,r1,0.5,0.1\n",
        "heights.csv": "time;id;z_mm\n0,5;r1;1.200,5\n",
        "truth.csv": "date,time,id,x,y,yaw\n13/01/2024,10:00:00.5,r1,1,2,\n",
    },
    "file per anchor": {
        "anchor_1.csv": "time,range\n0.1,2.5\n",
        "anchor_2.csv": "Time,Address,Range\n0.2,82,3.5\n",
        "anchors.csv": "id,x,y\na1,0,0\na2,5.5,0\n",
    },
    "mrclam": {
        "Barcodes.dat": "1 5\n6 63\n",
        "Landmark_Groundtruth.dat": "6 0.5 4 0 0\n",
        "Robot1_Measurement.dat": "# Time\n10.5 63 3.5 0.1\n",
        "Robot1_Odometry.dat": "10.3 0.1 0.2\n",
    },
}
LOGS = [
    "Run 3\nTime (ms)\ta1\trange_a2\tr1:a3\n100\t1,5\t2\t3\n200\t\t4\t5\n",
    "2022-08-15 9:42:24.7,1.5,2.5,3.5\n2022-08-15T9:42:24.8+01:00,1.6,2.6,3.6\n",
    "%time,field.id,field.x,field.y,field.distance\n1,3,2,0,6.2\n2,3,2,0,6.3\n",
    "%time,field.nodes0.id,field.nodes0.dis,field.nodes1.id,field.nodes1.dis\n1,1,1.5,2,2.5\n",
    "CD37[0.00,0.00,0.00]=2.80 1495[0.00,3.99,0.00]=2.74 est[1.90,1.96,0.15,91]\n" * 2,
    "DIST,1,AN0,0E15,1.75,4.55,2.33,1.00,POS,1.54,4.57,2.11,50\n" * 2,
    "[2026-03-02 10:00:00.100] 1C2D[0.01,0.12,2.20]=6.76 le_us=2900\n" * 3,
    "14:00:00.000 -> from: 17A1\t Range: 4.75 m\t RX power: -84.92 dBm\n" * 3,
    "Range: 4.75 m\t RX power: -84.92 dBm\t Sampling: 9.8 Hz\n" * 3,
    "8/15/2022 1:42:24 PM r1 a1 2.5 m\n" * 3,
    "time to range\n59:59.5 a1 250 cm\n00:00.5 a1 NA\n",
    "time,to,range,unit\n46085.40000116,a1,7.1 cm,cm\n46085.40000216,a1,7.2,mm\n",
    "__time,/r1/a1/range,/x/range,/x/to_id\n0.1,7.1,2,a2\n",
    '{"t": 1, "tag": {"id": "r1"}, "ranges": [{"anchor": "a1", "d": 2.5}], "q": [1, 2]}\n' * 3,
    '{"unit": "m", "a1": [{"time": 1, "range": 2}], "a2": [{"time": 1, "range": 3}], "b": [{}]}',
    '{"columns": ["time", "to", "range"], "data": [[1, "a1", 2.5], [2, "a1", null]]}',
    '{"time": {"0": 1, "1": 2}, "a1": [2.5, NaN]}',
]
ANCHORS = [
    "unit: cm\nanchors:\n  a1: [1, 2, 3]\n  a2: {x: 1, y: 2}\n",
    "- id: a1\n  position: [1, 2]\n- [a2, 3, 4]\n- a3: {x: 1, y: 2}\n",
]
MAPPING = (
    "type: [a/B]\ntopic: /**/n_{from}\nrange: a[].b\nunit: mm\nto: 'A{a[].id:02X}'\n"
    "from: {fixed: r1}\nids: {1: r1}\nlabels: {id: {0: N}}\npublished_twice: true\npreset: decar\n"
)
PATTERNS = ["{to}: {range} m", "t={time} {_} {a1}", r"(?P<to>A\d): (?P<range>\S+)"]
PIECES = [
    *",;\t\n\r\"'#:-+. []{}()/*&!|?=\0\ufeff\ufffd²٣",
    *("nan", "inf", "1e999", "-1e308", "1e308", "9" * 5000, "time", "id", "x", "range", "_mm"),
    *("!!int ", "!!binary ", "!!set ", "&a ", "*a", "<<: ", "? ", "null", ": ", "- ", "\n  "),
]


@st.composite
def damaged(draw, text):
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(text)))
        end = start + draw(st.sampled_from([0, 0, 1, 3, 8, 1000]))
        text = text[:start] + draw(st.sampled_from([""] * 8 + PIECES)) + text[end:]
    data = text.encode(draw(st.sampled_from(["utf-8"] * 4 + ["utf-16", "cp1252"])), "replace")
    return draw(st.sampled_from([data] * 8 + [data[:-1], draw(st.binary(max_size=20)) + data]))


@contextmanager
def result_or_refusal():
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            yield
    except InputError as error:
        assert len(str(error).splitlines()) == 1


def check_input(path, **options):
    with result_or_refusal():
        recording = load(path, None, InputOptions(**options), require_anchors=False)
        ranges = recording.ranges
        assert np.isfinite(ranges.time).all() and (ranges.time[1:] >= ranges.time[:-1]).all()
        assert all(ranges.from_id) and all(ranges.to_id)
        assert np.isfinite(list(recording.anchors.values())).all()


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.parametrize("kind", FOLDERS)
@settings(max_examples=100)
@given(data=st.data())
def test_a_damaged_folder(scratch, kind, data):
    (folder := scratch / kind).mkdir(exist_ok=True)
    for name, text in FOLDERS[kind].items():
        (folder / name).write_text(text)
    name = data.draw(st.sampled_from(list(FOLDERS[kind])))
    (folder / name).write_bytes(data.draw(damaged(FOLDERS[kind][name])))
    check_input(folder)


@settings(max_examples=500)
@given(st.sampled_from(LOGS).flatmap(damaged) | st.binary())
def test_a_damaged_log(scratch, content):
    (scratch / "log").write_bytes(content)
    check_input(scratch / "log")


@settings(max_examples=150)
@given(
    st.sampled_from(PATTERNS).flatmap(lambda text: st.just(text.encode()) | damaged(text)),
    damaged("12:00:00.5 t=10 A1: 2.5 m\n12:00:01.5 t=11 A2: 3.5 m\n"),
)
def test_a_damaged_pattern_on_a_damaged_log(scratch, pattern, content):
    (scratch / "log").write_bytes(content)
    check_input(scratch / "log", pattern=pattern.decode(errors="replace"))


@settings(max_examples=200)
@given(st.sampled_from(ANCHORS).flatmap(damaged))
def test_damaged_yaml_anchors(scratch, content):
    (scratch / "anchors.yaml").write_bytes(content)
    with result_or_refusal():
        assert np.isfinite(list(read_anchors(scratch / "anchors.yaml").values())).all()


@settings(max_examples=200)
@given(damaged(MAPPING))
def test_a_damaged_mapping(scratch, content):
    (scratch / "mapping.yaml").write_bytes(content)
    with result_or_refusal():
        assert read_mapping(scratch / "mapping.yaml").types
