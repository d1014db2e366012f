"""Fixtures and options for the whole suite."""

import os
from pathlib import Path

import pytest

from smsaf_tf.cores import keep_ops_on_one_thread

keep_ops_on_one_thread()  # As the command line does.

ROOT = Path(__file__).resolve().parent.parent


def pytest_addoption(parser):
    parser.addoption("--install", action="store_true", help="also run the tests that install the package afresh")
    parser.addoption("--slow", action="store_true", help="also run the longest training tests")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: trains for a minute or so; runs in CI, or with --slow")


def pytest_collection_modifyitems(config, items):
    if os.environ.get("CI"):
        return
    for name, reason in {"install": "installs the package afresh", "slow": "trains for a minute or so"}.items():
        for item in items:
            if item.get_closest_marker(name) and not config.getoption(f"--{name}"):
                item.add_marker(pytest.mark.skip(reason=f"{reason}; pass --{name}"))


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


@pytest.fixture(scope="session")
def voices(tmp_path_factory):
    """A folder that will do for `--speech_dir`: bursts of low noise, two files in each split."""
    import numpy as np
    import soundfile

    folder, rng = tmp_path_factory.mktemp("voices"), np.random.default_rng(0)
    for split in ("train", "valid", "test"):
        (folder / split).mkdir()
        for index in range(2):
            sound = np.convolve(rng.standard_normal(32000), [0.04, 0.03, 0.02], "same")
            soundfile.write(folder / split / f"{index}.wav", sound * np.repeat(rng.random(20), 1600), 16000)
    return folder
