import pytest

import bpmf_localization as bpmf
from bpmf_localization.cli.main import main
from bpmf_localization.recordings.plain import write_recording

TUM = "# timestamp x y z qx qy qz qw\n0 1 2 0 0 0 0 1\n"


@pytest.mark.parametrize(
    ("command", "name", "text"),
    [
        ("convert missing.csv --out .", "odometry.csv", "time,id,v,omega\n0.0,r1,1.0,0.0\n"),
        ("convert missing.csv --out .", "anchors.csv", "id,x,y,z\na1,0.0,0.0,2.1\n"),
        ("simulate --robots 100000 --out .", "ranges.csv", "time,from,to,range\n0.0,r,a,1.0\n"),
        ("swarm --headless --out .", "truth.csv", "time,id,x,y,yaw\n"),
        ("swarm --headless", "swarm.png", "a photo"),
        ("localize missing.csv --out .", "tum/r1.truth.tum", TUM),
        ("replay missing.csv --headless --out .", "parameters.yaml", "rate: 2.0\n"),
        ("study --out .", "summary.csv", "estimator,rmse\n"),
    ],
)
def test_a_users_file_is_named_before_any_work(
    tmp_path, monkeypatch, capsys, save, command, name, text
):
    if command.startswith(("swarm", "replay")):
        pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    file = save(text, name)
    monkeypatch.chdir(tmp_path)
    assert main(command.split()) == 2
    assert f"remove {name}, which bpmf did not write" in capsys.readouterr().err
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [file]
    assert file.read_text() == text


def test_evaluate_and_save_keep_a_users_trajectory_unless_forced(tmp_path, save, room):
    recording, mine = room(seconds=3), save(TUM, "out/tum/r1.truth.tum")
    run, out = bpmf.localize(recording), tmp_path / "out"
    with pytest.raises(bpmf.InputError, match=r"tum/r1\.truth\.tum"):
        bpmf.save(recording, run, out)
    assert mine.read_text() == TUM
    bpmf.save(recording, run, out, force=True)

    save(TUM, "out/tum/r1.truth.tum")
    write_recording(recording, tmp_path / "in")
    command = ["evaluate", str(tmp_path / "in"), str(out / "estimates.csv"), "--tum", str(out)]
    assert (main(command), mine.read_text()) == (2, TUM)
    assert (main([*command, "--force"]), main(command)) == (0, 0)
    assert mine.read_text() != TUM
