import re

import pytest

from bpmf_localization.cli.main import main


def test_version(capsys):
    with pytest.raises(SystemExit) as exit:
        main(["--version"])
    assert exit.value.code == 0
    assert re.fullmatch(r"bpmf \d+\.\d+\.\d+\n", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("command", "meant"),
    [
        ("localise", "localize"),
        ("--verison", "--version"),
        ("localize run --output results", "--out"),
        ("localize run --out results --range_sigma=0.1", "--range-sigma"),
        ("convert run --out results -anchors-file a.csv", "--anchors-file"),
    ],
)
def test_a_mistyped_word_gets_a_suggestion(capsys, command, meant):
    assert main(command.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"did you mean {meant}?" in line


def test_running_out_of_memory_ends_in_one_line_and_leaves_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("bpmf_localization.recordings.load.load", lambda *_, **__: bytes(2**60))
    assert main(["convert", "run", "--out", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "out of memory" in line
    assert not list(tmp_path.iterdir())
