import os
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from smsaf_tf import Beamformer
from smsaf_tf.cli.main import main
from smsaf_tf.evaluation.live import beamform_live
from smsaf_tf.evaluation.metrics import erle
from tests.arrays import RATE, speaker_scene


@pytest.fixture(scope="module")
def recorded():
    """The far end, three microphones, and what the live interface makes of them."""
    far, _, mics = (sound[: 3 * RATE] for sound in speaker_scene())
    return far, mics[:, ::2], beamform_live(Beamformer(3, echo=True), mics[:, ::2].T, far=far)


@pytest.fixture(autouse=True)
def files(recorded, tmp_path, monkeypatch):
    far, mics, _ = recorded
    monkeypatch.chdir(tmp_path)
    for name, sound in {"far": far, "mics": mics, "both": np.insert(mics, 1, far, axis=1)}.items():
        soundfile.write(f"{name}.wav", sound, RATE, "FLOAT")


def read():
    return soundfile.read("out.wav", dtype="float32")[0]


@pytest.mark.parametrize("flags", ["--mics=mics.wav --far=far.wav", "--mics=both.wav --far_channel=2"])
def test_writes_the_live_output_in_step(recorded, capsys, flags):
    assert main(["beamform", *flags.split(), "--out=out.wav"]) == 0
    np.testing.assert_array_equal(read(), recorded[2])
    assert capsys.readouterr() == ("Wrote out.wav: 3.0 s from 3 microphones.\n", "")


def test_one_pipe_may_hold_the_microphones_and_the_far_end(recorded, tmp_path):
    command = [sys.executable, "-m", "smsaf_tf", "beamform", "--mics=-", "--far_channel=2", "--out=out.wav"]
    done = subprocess.run(command, input=(tmp_path / "both.wav").read_bytes(), capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    np.testing.assert_array_equal(read(), recorded[2])


def test_a_reference_that_started_early_is_moved(recorded, capsys):
    far, mics, _ = recorded
    soundfile.write("far.wav", np.pad(far, (2 * RATE, 0)), RATE)
    assert main(["beamform", "--mics=mics.wav", "--far=far.wav", "--out=out.wav"]) == 0
    assert "Moved the reference 1.9" in capsys.readouterr().out
    assert erle(mics[-RATE:-1000, 0], read()[-RATE:-1000]) > 25


@pytest.mark.parametrize("far", [[], ["--far=far.wav"]], ids=["alone", "with a far end"])
def test_plots_what_there_is(far, tmp_path):
    pytest.importorskip("matplotlib")
    soundfile.write("mics.wav", soundfile.read("mics.wav", RATE // 2)[0], RATE)
    assert main(["beamform", "--mics=mics.wav", *far, "--out=out.wav", "--plot=plot.svg"]) == 0
    drawn = (tmp_path / "plot.svg").read_text("utf-8")
    assert "After" in drawn and ("Delay given to the far end" in drawn) == bool(far)


@pytest.mark.parametrize(
    "flags, status, words",
    [
        ("--far=", 2, "--far is empty"),
        ("--far_raw=s16le:16000", 2, "--far_raw needs --far"),
        ("--far=gone.wav", 1, "gone.wav does not exist"),
        ("--far=both.wav", 1, "say which channel of both.wav it is with --far_channel"),
        ("--far=far.wav --far_channel=2", 1, "far.wav has only 1"),
        ("--far_channel=5", 1, "--mics has only 4"),
        ("--far_channel=2 --channels=1-3", 1, "includes the far end, channel 2 of both.wav"),
        ("--far=far.wav --model=gsc", 1, "does not cancel echo"),
        ("--far=far.wav --out=far.wav", 1, "the same file as --far"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(capsys, flags, status, words):
    before = sorted(os.listdir())
    assert main(["beamform", "--mics=both.wav", "--out=out.wav", *flags.split()]) == status
    assert words in capsys.readouterr().err
    assert sorted(os.listdir()) == before


@pytest.mark.parametrize("mic, is_array", [("mics.wav", True), ("far.wav", False)])
def test_cancel_points_an_array_here(capsys, stand_in, mic, is_array):
    flags = [f"--mic={mic}", "--far=both.wav", "--far_channel=2", "--out=out.wav", f"--model={stand_in}"]
    assert main(["cancel", *flags]) == 0
    assert ("smsaf beamform --mics=... --far=..." in capsys.readouterr().out) == is_array
