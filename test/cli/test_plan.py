import floors
import numpy as np
import pytest

import bpmf_localization as bpmf
from bpmf_localization.cli.main import main


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def expected_and_simulated(floor, anchors, name):
    """Over several worlds, since one draw of the anchors' offsets may be lucky."""
    assert main(f"plan {floor} {anchors} --out {name}".split()) == 0
    expected = np.genfromtxt(f"{name}/accuracy.csv", delimiter=",", names=True)["radius95"]
    world = f"--scenario warehouse --robots 2 --duration 16 --anchors-file {name}/anchors.csv"
    simulated = []
    for seed in range(4):
        assert main(f"simulate {floor} {world} --seed {seed} --out run".split()) == 0
        recording = bpmf.load("run")
        simulated.append(bpmf.evaluate(recording, bpmf.localize(recording)).p95)
    return np.median(expected), np.median(simulated)


@pytest.mark.long
@pytest.mark.parametrize("floor", ["--area 0 0 20 12", "--map floor.yaml"])
def test_a_plan_comes_true_and_beats_anchors_in_one_corner(tmp_path, save, floor):
    floors.write_map(tmp_path, floors.shelves())
    expected, simulated = planned = expected_and_simulated(floor, "--anchors 4", "planned")
    assert 0.5 < expected / simulated < 2
    huddled = expected_and_simulated(floor, f"--anchors-file {save(floors.HUDDLED)}", "huddled")
    assert np.greater(huddled, np.multiply(2, planned)).all()


def test_anchors_along_one_wall_are_warned_of(tmp_path, save, capsys):
    row = save("id,x,y\n<b>,0,0\nb,5,0\nc,10,0\n")
    assert main(f"plan --area 0 0 10 8 --anchors-file {row} --out plan".split()) == 0
    assert "a mirror image fits" in capsys.readouterr().err
    page = (tmp_path / "plan/report.html").read_text()
    assert "<bdi>&lt;b&gt;</bdi>" in page
    assert f"bpmf_localization {bpmf.__version__}" in page


def test_rooms_beyond_all_anchors_are_warned_of_and_those_between_them_are_not(
    tmp_path, save, capsys
):
    floor = floors.write_map(tmp_path, floors.rooms())
    for anchors, warns in (
        (f"--anchors-file {save(floors.AT_ONE_END)}", True),
        ("--anchors 4", False),
    ):
        assert main(f"plan --map {floor} {anchors} --out plan".split()) == 0
        assert ("every anchor is behind a wall" in capsys.readouterr().err) == warns


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("plan --area 0 0 9 9", "either --anchors N"),
        ("plan --anchors 4", "--area or --map"),
        ("plan --anchors 4 --map none.yaml", "none.yaml: no such file"),
        ("simulate --map floor.pgm", "needs the YAML file of Nav2"),
        ("simulate --area 0 0 0.3 9", "area has no free space"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(tmp_path, capsys, words, cause):
    floors.write_map(tmp_path, floors.hall())
    assert main([*words.split(), "--out", "out"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()
