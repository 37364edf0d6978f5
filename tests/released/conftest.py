"""What release 0.1.0 saved and promised. Never regenerate saved/ to make a test pass."""

import shutil
from pathlib import Path

import pytest


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """A copy of the release's files, as the working folder."""
    shutil.copytree(Path(__file__).with_name("saved"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
