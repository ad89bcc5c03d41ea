import shutil
from pathlib import Path

import pytest


@pytest.fixture(params=["first_release", "second_release"])
def release(request):
    """The folder of a release's files. A module or a test may narrow this to one."""
    return Path(__file__).with_name(request.param)


@pytest.fixture
def stored(release, tmp_path, monkeypatch):
    """Work in a copy of a release's files, all of them written just now."""
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "work", copy_function=shutil.copyfile))
    return Path()
