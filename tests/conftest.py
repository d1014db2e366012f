"""Fixtures and options for the whole suite."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


def pytest_addoption(parser):
    parser.addoption("--install", action="store_true", help="also run the tests that install the package afresh")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--install") or os.environ.get("CI"):
        return
    for item in items:
        if item.get_closest_marker("install"):
            item.add_marker(pytest.mark.skip(reason="installs the package afresh; pass --install"))


@pytest.fixture(scope="session")
def shared_audio():
    """The folder that holds speech/, noise/ and calls/. The recordings are other people's, so it is not checked in."""
    folder = Path(os.environ.get("SMSAF_AUDIO_DIR", ROOT.parent / "shared" / "audio"))
    if not folder.is_dir():
        pytest.skip(f"no recordings in {folder}; set SMSAF_AUDIO_DIR to a folder with speech/, noise/ and calls/")
    return folder


@pytest.fixture(scope="session")
def stand_in(tmp_path_factory):
    """The path of an echo model that outputs `mic - far`, for tests of plumbing."""
    from tests.runtime.stand_in import write_stand_in

    return write_stand_in(tmp_path_factory.mktemp("models") / "stand-in.tflite")
