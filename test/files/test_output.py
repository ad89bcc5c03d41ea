import errno
import os
import signal
from pathlib import Path

import pytest

from bpmf_localization.errors import InputError
from bpmf_localization.files.manifest import MANIFEST
from bpmf_localization.files.output import output_folder


def content(folder):
    return {
        str(path.relative_to(folder)): path.read_text() if path.is_file() else None
        for path in folder.rglob("*")
        if path.name != MANIFEST
    }


@pytest.fixture
def earlier(tmp_path):
    """A folder with the results of an earlier run and a file of the user's."""
    folder = tmp_path / "out"
    with output_folder(folder) as staging:
        (staging / "tracks").mkdir()
        for name in ("a.csv", "b.csv", "tracks/old.txt"):
            (staging / name).write_text("old")
    (folder / "notes.txt").write_text("old")
    return folder


def test_a_new_folder_appears_only_on_success(tmp_path):
    with output_folder(tmp_path / "deep" / "out") as staging:
        (staging / "a.csv").write_text("new")
        assert not (tmp_path / "deep").exists()
    assert content(tmp_path) == {"deep": None, "deep/out": None, "deep/out/a.csv": "new"}


def test_results_of_two_runs_never_mix_and_other_files_stay(earlier):
    with output_folder(earlier, owns=["a.csv", "b.csv", "tracks/*.txt"]) as staging:
        (staging / "a.csv").write_text("new")
        (staging / "tracks").mkdir()
        (staging / "tracks" / "new.txt").write_text("new")
    expected = {"a.csv": "new", "tracks": None, "tracks/new.txt": "new", "notes.txt": "old"}
    assert content(earlier) == expected


def test_a_folder_of_the_users_is_never_removed(earlier):
    with pytest.raises(InputError, match="is a folder"):
        output_folder(earlier, owns=["tracks"]).__enter__()


@pytest.mark.parametrize("name", ["out", "fresh"])
def test_an_interrupted_run_changes_nothing(earlier, tmp_path, name):
    before = content(tmp_path)
    with pytest.raises(KeyboardInterrupt), output_folder(tmp_path / name, owns=["b.csv"]) as new:
        (new / "a.csv").write_text("half")
        raise KeyboardInterrupt
    assert content(tmp_path) == before


def test_an_interrupt_while_moving_in_waits_for_the_last_file(earlier, monkeypatch):
    rename = Path.rename

    def rename_and_interrupt(source, target):
        rename(source, target)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Path, "rename", rename_and_interrupt)
    # A shell starts background jobs with SIGINT ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), output_folder(earlier) as staging:
            (staging / "a.csv").write_text("new")
            (staging / "b.csv").write_text("new")
    finally:
        signal.signal(signal.SIGINT, handler)
    assert content(earlier)["a.csv"] == content(earlier)["b.csv"] == "new"


def test_a_failed_move_puts_the_earlier_results_back(earlier, monkeypatch):
    before, rename = content(earlier), Path.rename

    def fail_on_the_second_file(source, target):
        if source.parts[-2:] == ("new", "b.csv"):
            raise OSError(28, "No space left on device")
        rename(source, target)

    monkeypatch.setattr(Path, "rename", fail_on_the_second_file)
    with pytest.raises(InputError, match="No space"), output_folder(earlier) as staging:
        (staging / "a.csv").write_text("new")
        (staging / "b.csv").write_text("new")
    assert content(earlier) == before


def test_the_input_folder_is_refused_under_any_name(earlier, tmp_path):
    os.symlink(earlier, tmp_path / "alias")
    with pytest.raises(InputError, match="is the input itself"):
        output_folder(tmp_path / "alias", inputs=[earlier]).__enter__()


@pytest.mark.parametrize("source", ["a.csv", "tracks/old.txt"])
def test_an_input_among_the_results_is_refused_before_the_work(earlier, source):
    with pytest.raises(InputError, match="would be overwritten"):
        output_folder(earlier, inputs=[earlier / source], owns=["a.csv", "*/*"]).__enter__()


def test_an_input_reached_through_a_link_is_kept(earlier, tmp_path):
    (tmp_path / "input").mkdir()
    os.symlink(earlier / "a.csv", tmp_path / "input" / "ranges.csv")
    with (
        pytest.raises(InputError, match="would be overwritten"),
        output_folder(earlier, inputs=[tmp_path / "input"]) as staging,
    ):
        (staging / "a.csv").write_text("new")
    assert content(earlier)["a.csv"] == "old"


def test_results_may_go_beside_an_input_file(earlier):
    with output_folder(earlier, inputs=[earlier / "notes.txt", None]) as staging:
        (staging / "a.csv").write_text("new")
    assert (content(earlier)["a.csv"], content(earlier)["notes.txt"]) == ("new", "old")


@pytest.mark.parametrize("name", ["a.csv", "a.csv/below"])
def test_a_file_in_place_of_the_folder_is_refused(earlier, name):
    with pytest.raises(InputError, match="is a file"):
        output_folder(earlier / name).__enter__()


def rerun(folder, **options):
    with output_folder(folder, owns=["a.csv", "b.csv"], **options) as staging:
        (staging / "a.csv").write_text("new")


@pytest.mark.parametrize("name", ["a.csv", "b.csv"])
def test_a_changed_result_is_named_before_the_work_and_goes_only_by_force(earlier, name):
    (earlier / name).write_text("odd")  # of the same size
    before = content(earlier)
    with pytest.raises(InputError, match=f"remove {name}, .* --force"):
        output_folder(earlier, owns=["a.csv", "b.csv"]).__enter__()
    assert content(earlier) == before
    rerun(earlier, force=True)
    assert content(earlier)["a.csv"] == "new"
    assert "b.csv" not in content(earlier)


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    with pytest.raises(InputError, match=r"a\.csv"), output_folder(tmp_path) as staging:
        (staging / "a.csv").write_text("new")
        (tmp_path / "a.csv").write_text("mine")
    assert content(tmp_path) == {"a.csv": "mine"}


@pytest.mark.parametrize("target", ["b.csv", "nowhere"])
def test_a_link_in_place_of_a_result_is_the_users(earlier, target):
    (earlier / "a.csv").unlink()
    os.symlink(earlier / target, earlier / "a.csv")
    with pytest.raises(InputError, match=r"remove a\.csv,"):
        rerun(earlier)


@pytest.mark.parametrize("text", ["", "[]", '{"sha256": 3}', '{"sha256": {"a.csv": null}}'])
def test_a_damaged_manifest_vouches_for_nothing(earlier, text):
    (earlier / MANIFEST).write_text(text)
    with pytest.raises(InputError, match=r"a\.csv, b\.csv"):
        rerun(earlier)


def test_two_commands_share_a_folder(earlier):
    with output_folder(earlier, owns=["c.csv"]) as staging:
        (staging / "c.csv").write_text("other")
    rerun(earlier)
    with output_folder(earlier, owns=["c.csv"]):
        pass
    assert "c.csv" not in content(earlier)


def test_force_never_replaces_an_input(earlier):
    with pytest.raises(InputError, match="would be overwritten"):
        rerun(earlier, inputs=[earlier / "a.csv"], force=True)


def test_a_full_disk_is_named_by_the_file_that_the_user_would_have_got(earlier):
    with (
        pytest.raises(InputError, match=r"out/big\.csv: cannot write it: No space"),
        output_folder(earlier) as staging,
    ):
        (staging / "big.csv").write_text("half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_what_a_killed_run_left_is_cleared_and_a_running_ones_is_not(tmp_path):
    killed, moving_in = tmp_path / ".bpmf-partial-a", tmp_path / ".bpmf-partial-b"
    (killed / "new").mkdir(parents=True)
    (moving_in / "old").mkdir(parents=True)
    with output_folder(tmp_path / "first") as running, output_folder(tmp_path / "second"):
        assert [folder.exists() for folder in (killed, moving_in, running)] == [False, True, True]
