import shutil
from pathlib import Path

import pytest


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Work in a copy of the first release's files, all of them written just now."""
    source = Path(__file__).with_name("first_release")
    monkeypatch.chdir(shutil.copytree(source, tmp_path / "work", copy_function=shutil.copyfile))
    return Path()
