import subprocess
import sys

import pytest

from bpmf_localization.core.beliefs import Anchor
from bpmf_localization.errors import InputError
from bpmf_localization.files.notes import Notes
from bpmf_localization.recordings.anchors import read_anchors

EXPECTED = {"010": Anchor(1.5, 0.001, 2.0), "NO": Anchor(-3.0, 4.0, 0.0)}
BLOCK = (
    "anchors:\n  010:\n    x: 1.5\n    y: 1e-3\n    z: 2\n  NO:\n    x: -3\n    y: 4\n    z: 0\n"
)
MERGES = "m0: &m0 {x: 1}\n" + "".join(
    f"m{n + 1}: &m{n + 1} {{<<: [*m{n}, *m{n}]}}\n" for n in range(40)
)
FORMS = {
    "block": BLOCK,
    "lists by id": "010: [1.5, 0.001, 2]\nNO: [-3, 4]\n",
    "list of records": "- {id: 010, x: 1.5, y: .001, z: 2}\n- {ID: NO, X: -3, Y: 4, Z: 0}\n",
    "list of lists": "anchors:\n- [010, 1.5, 0.001, 2]\n- [NO, -3, 4]\n",
    "list of pairs": "- 010: [1.5, 0.001, 2]\n- NO: [-3, 4]\n",
    "positions": "- name: 010\n  position: [1.5, 0.001, 2]\n- name: NO\n  position: [-3, 4]\n",
    "one unit": "unit: mm\nanchors:\n  010: [1500, 1, 2000]\n  NO: [-3000, 4000]\n",
    "units in keys": "010: {x_cm: 150, y_cm: 0.1, z_cm: 200}\nNO: {x_cm: -300, y_cm: 400}\n",
    "parameter file": "/**:\n  ros__parameters:\n    anchors: {010: [1.5, .001, 2], NO: [-3, 4]}\n",
    "decimal commas": BLOCK.replace("1.5", "1,5"),
    "byte-order mark": BLOCK.encode("utf-8-sig"),
    "UTF-16": BLOCK.encode("utf-16"),
    "code page": ("# Küche, 20 °C\n" + BLOCK).encode("cp1252"),
    "CRLF": BLOCK.replace("\n", "\r\n"),
    "no last line end": BLOCK.removesuffix("\n    z: 0\n"),
    "pasted": "```yaml\n" + BLOCK.replace(": ", ":\xa0") + "```\n",
}


@pytest.mark.parametrize("name", ["anchors.yaml", "anchors.txt"])
@pytest.mark.parametrize("form", FORMS)
def test_yaml_in_any_form_keeps_ids_as_written(save, form, name):
    assert read_anchors(save(FORMS[form], name)) == EXPECTED


@pytest.mark.parametrize(
    "tail", ["  a3: [1, 2", "  a3:\n    x: 1\n    y:", "  a3:\n    x: 1", "  a"]
)
def test_a_last_anchor_cut_short_is_dropped_with_a_warning(save, tail):
    notes = Notes()
    assert read_anchors(save(BLOCK + tail, "anchors.yaml"), notes=notes) == EXPECTED
    assert "cut short" in notes.warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "id,x,y\n", "no anchors"),
        ("a.csv", "id,x,z\na1,1,2\n", "no column 'y'"),
        ("a.csv", "id,latitude,longitude\na1,47.1,8.5\n", "no column 'x'"),
        ("a.csv", "1,0,0\n2,5,0\n", "need a header"),
        ("a.csv", "id,x,y\na1,1,nan\n", "line 2.*not a finite number"),
        ("a.csv", "id,x,y,z\na1,1,2,inf\n", "line 2.*impossible position"),
        ("a.csv", "id,x,y\n1,1,2\n01,3,4\n", "line 3.*already on line 2"),
        ("a.csv", "id,x,y\na1,1,2\na2,3,4\nTotal,4,6\n", "line 4.*row of totals"),
        ("a.yaml", "", "no anchors"),
        ("a.yaml", "a1: [1, 2]\na1: [3, 4]\n", "line 2.*appears twice"),
        ("a.yaml", "a1: [1, 2]\na2: [1, north]\n", "line 2.*'north' is not a number"),
        ("a.yaml", "a1: [1,5, 2,5]\n", "line 1: expected anchors like"),
        ("a.yaml", "a1: {x: 1,5, y: 2}\n", "line 1.*decimal point"),
        ("a.yaml", "a1:\n\tx: 1\n", "line 2.*a tab"),
        # Recent PyYAML folds repeated merges by itself.
        pytest.param("a.yaml", MERGES, "too many aliases|no column 'y'", id="merges of merges"),
        pytest.param("a.yaml", "- " * 2000, "not valid YAML", id="nested too deeply"),
    ],
)
def test_bad_anchors_are_refused(save, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read_anchors(save(text, name))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("a1,1,2\n", "no header"),
        ("id,x,y,hieght\na1,1,2,3\n", "call it z"),
        ("id,x_cm,y\na1,100,2\n", "only some coordinates name a unit"),
    ],
)
def test_a_doubtful_reading_is_reported(save, caplog, text, warning):
    assert read_anchors(save(text)) == {"a1": Anchor(1, 2, 0)}
    assert warning in caplog.text


def test_what_a_robot_imports_needs_no_offline_library():
    code = (
        "import sys, bpmf_localization.recordings.anchors, "
        "bpmf_localization.drivers.translator; "
        "sys.exit(bool(set(sys.modules) & "
        "{'rosbags', 'matplotlib', 'rclpy', 'openpyxl', 'lz4', 'backports.zstd'}))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
