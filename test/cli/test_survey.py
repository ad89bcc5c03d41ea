"""`bpmf survey` and `bpmf localize --smooth`, as a user runs them."""

import csv
import re
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO

import pytest

from bpmf_localization import load
from bpmf_localization.cli.main import main
from bpmf_localization.recordings.plain import write_recording

UNKNOWN = "id,x,y,z\n" + "".join(f"a{n},,,0\n" for n in range(1, 7)) + "<b>&,,,2\n"


def bpmf(*words):
    """The exit status, and what it printed to each stream."""
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as err:
        status = main([str(word) for word in words])
    return status, out.getvalue(), err.getvalue()


def read(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


@pytest.fixture(scope="module")
def site(room, tmp_path_factory):
    """A folder with a log of six anchors, a list of seven, and their survey."""
    folder = tmp_path_factory.mktemp("site")
    write_recording(room(seconds=42, robots=("r1", "r2", "r3")), folder / "log")
    (folder / "ids.csv").write_text(UNKNOWN)
    flags = "--anchors-file", folder / "ids.csv", "--out", folder / "survey"
    return folder, bpmf("survey", folder / "log", *flags)


def test_it_writes_the_determined_anchors_and_names_the_rest(site):
    folder, (status, out, err) = site
    assert status == 0
    assert out.startswith("6 of 7 anchors determined")
    assert "note: No odometry tells the map from its mirror image" in out
    assert err.startswith("warning: Not determined: '<b>&'")

    written = read(folder / "survey/anchors.csv")
    assert list(written[0]) == ["id", "x", "y", "z", "range_offset", "sigma"]
    true = load(folder / "log").anchors
    assert [row["id"] for row in written] == list(true)
    for row in written:
        assert (float(row["x"]), float(row["y"])) == pytest.approx(true[row["id"]][:2], abs=0.5)
    left_out = read(folder / "survey/survey.csv")[-1]
    assert [left_out[name] for name in ("status", "x", "sigma")] == ["unheard", "", ""]


def test_the_report_has_its_pictures_loads_nothing_and_escapes_ids(site):
    page = (site[0] / "survey/report.html").read_text("utf-8")
    assert page.count("<svg") == 2 + 6  # the maps, and the residuals of each anchor
    assert "One more anchor would help most at" in page
    assert "&lt;b&gt;&amp;" in page and "<b>&" not in page
    assert not re.search(r'<script|(src|href)="http', page)
    assert (site[0] / "survey/map.png").stat().st_size > 10_000


def test_a_log_is_smoothed_with_the_surveyed_anchors(site, room, tmp_path):
    write_recording(room(seconds=10, robots=("r1",)), tmp_path / "log")
    flags = "--anchors-file", site[0] / "survey/anchors.csv", "--out", tmp_path / "out"
    status, out, _ = bpmf("localize", tmp_path / "log", "--smooth", *flags)
    assert status == 0
    assert float(re.search(r"median error ([\d.]+) m", out)[1]) < 0.3
    assert "hindsight" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("anchors", "cause"),
    [
        ("id,x,y,z\na1,,,0\n", "at least two anchors"),
        ("id,x,y,z\nA,,,0\nB,,,0\n", "no usable ranges tie two anchors together"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(site, save, tmp_path, anchors, cause):
    flags = "--anchors-file", save(anchors), "--out", tmp_path / "out"
    status, _, err = bpmf("survey", site[0] / "log", *flags)
    assert status == 2
    assert cause in err.splitlines()[-1]
    assert not (tmp_path / "out").exists()


def test_an_anchors_file_of_the_users_own_is_not_replaced(site, save, tmp_path):
    own = save(UNKNOWN, "anchors.csv")
    assert bpmf("survey", site[0] / "log", "--anchors-file", own, "--out", tmp_path)[0] == 2
    assert own.read_text() == UNKNOWN
