"""The files of a run: the report, the tables and the TUM export."""

import csv
import sys
from collections import Counter
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from bpmf_localization.evaluation.estimates_file import read_estimates
from bpmf_localization.offline.run import Run, localize
from bpmf_localization.parameters import PAPER, Parameters
from bpmf_localization.recordings.recording import Truth
from bpmf_localization.report.results import write_results
from bpmf_localization.simulation.settings import WorldSettings
from bpmf_localization.simulation.world import simulate

FAST = Parameters(estimator="bpmf", rate=2, velocity_sigma=0.6)
ODD_IDS = ["<script>x</script>", "=1+1", r"$\frac{$", "../../up", "_ロボ", '"><img src=x>']


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.sources, self.pieces = Counter(), [], []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = "\n".join(self.pieces)

    def handle_starttag(self, tag, attributes):
        self.tags[tag] += 1
        self.sources += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.pieces.append(data.strip())


@pytest.fixture(scope="module")
def odd(room, tmp_path_factory):
    """Results of a run with odd ids and no truth, in which one link is blocked."""

    def reading(time, from_id, to_id, distance):
        blocked = (from_id, to_id) == (ODD_IDS[0], "a1")
        return (
            time,
            from_id,
            to_id,
            np.nan if time == 2 and to_id == "a2" else distance + 3 * blocked,
        )

    recording = replace(room(8, ODD_IDS, reading=reading), truth=Truth(), warnings=("<b>cut",))
    folder, run = tmp_path_factory.mktemp("odd"), localize(recording, FAST)
    write_results(folder, recording, run, "<u>title", tum=True)
    return folder


def test_the_report_is_useful_without_truth(odd):
    page = Page(odd)
    assert {"Map", "Uncertainty", "Residual", "Links", "suspect"} <= set(page.pieces)
    assert page.pieces[page.pieces.index("range is NaN or infinite") + 1] == "6"
    assert "median error" not in page.pieces
    assert (odd / "map.png").read_bytes().startswith(b"\x89PNG")


def test_the_report_loads_nothing_from_elsewhere(odd):
    sources = Page(odd).sources
    assert sources
    assert all(source.startswith(("data:", "#")) for source in sources)


def test_ids_stay_text_in_the_page_and_in_plot_labels(odd):
    page = Page(odd)
    assert not page.tags.keys() & {"script", "img", "u"}
    assert {"<b>cut", "<u>title"} <= set(page.pieces)
    labels = Page(odd).pieces[page.pieces.index("Tracks") : page.pieces.index("Pose over time")]
    assert set(ODD_IDS) <= set(labels)


@pytest.mark.parametrize("name", ["estimates.csv", "links.csv"])
def test_ids_stay_text_in_a_spreadsheet(odd, name):
    with (odd / name).open(encoding="utf-8", newline="") as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert "'=1+1" in cells
    assert "=1+1" not in cells


def test_odd_ids_come_back_from_the_file_and_stay_inside_the_folder(odd):
    assert set(read_estimates(odd / "estimates.csv").id) == set(ODD_IDS)
    assert len(list((odd / "tum").iterdir())) == len(ODD_IDS)


def test_a_large_swarm_gives_a_small_report_with_errors(true_tracks, tmp_path):
    recording = simulate(PAPER, WorldSettings(robots=400), duration=3)
    run = Run(PAPER, true_tracks(recording), Counter())
    reviewed = write_results(tmp_path, recording, run, "swarm")
    assert {"median error", "Error"} <= set(Page(tmp_path).pieces)
    assert Page(tmp_path).tags["tr"] < 620 < len(reviewed.links.ranges)
    assert (tmp_path / "report.html").stat().st_size < 2e6
    assert len((tmp_path / "links.csv").read_text().splitlines()) == len(reviewed.links.ranges) + 1


def test_a_run_with_no_estimate_at_all_still_gets_a_report(room, true_tracks, tmp_path):
    recording = room(seconds=2)
    write_results(tmp_path, recording, Run(FAST, true_tracks(recording).of(""), Counter()), "none")
    assert "Never located: 'r1' and 'r2'" in Page(tmp_path).text


def test_a_flight_shows_its_height_with_the_error(flight, tmp_path):
    write_results(tmp_path, flight[0], Run(FAST, flight[1], Counter()), "flight")
    pieces = Page(tmp_path).pieces
    assert pieces[pieces.index("height error") - 1] == "0.10 m"
    assert {"r1: x (m)", "r2: z (m)", "r2: heading (°)", "height error (m)"} <= set(pieces)
    assert {"Last x, y, z (m)", "Height error (m)", "2 m"} <= set(pieces)  # the last is a scale bar


@pytest.mark.usefixtures("forgiving_pictures")
def test_without_matplotlib_the_numbers_are_still_written(flight, tmp_path, monkeypatch):
    for name in ("maps", "plots"):
        monkeypatch.setitem(sys.modules, f"bpmf_localization.report.{name}", None)
        monkeypatch.delattr(f"bpmf_localization.report.{name}", raising=False)
    reviewed = write_results(tmp_path, flight[0], Run(FAST, flight[1], Counter()), "flight")
    assert sum("Could not draw the maps, the plots" in line for line in reviewed.warnings) == 1
    assert {"RMSE", "Links"} <= set(Page(tmp_path).pieces)
    assert len(read_estimates(tmp_path / "estimates.csv").time) == 18
