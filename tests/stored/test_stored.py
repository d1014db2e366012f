"""What earlier releases stored still opens, and gives the samples that it gave.

Each numbered folder was written in that format version, and is never written again. `run/` was trained for a few
steps, `model.tflite` is its export, and `out.npy` is the end of its output for `echo_call(HOPS, DELAY)`.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from smsaf_tf import EchoCanceller
from smsaf_tf.cli.main import main
from smsaf_tf.models.storage import load_model
from tests.signals import HOP, batch_of, echo_call

HOPS, DELAY = 40, 800
pytestmark = pytest.mark.parametrize("stored", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda path: path.name)


def test_a_keras_file_gives_the_same_samples(stored):
    (mic, far), expected = echo_call(HOPS, DELAY), np.load(stored / "out.npy")
    out = load_model(stored / "run")(batch_of(mic=mic, far=far))["out"].numpy().ravel()
    np.testing.assert_allclose(out[-len(expected) :], expected, atol=1e-3 * np.abs(expected).max())


def test_a_tflite_file_gives_the_same_samples(stored):
    expected = np.load(stored / "out.npy")
    out = EchoCanceller(stored / "model.tflite").process(*(np.pad(x, (0, HOP)) for x in echo_call(HOPS, DELAY)))
    np.testing.assert_allclose(out[-len(expected) :], expected, atol=1e-3 * np.abs(expected).max())


def test_a_run_resumes(stored, tmp_path, capsys):
    run = shutil.copytree(stored / "run", tmp_path / "run")
    steps = json.loads((run / "config.json").read_text())["train"]["max_steps"]
    (tmp_path / "speech").mkdir()
    soundfile.write(tmp_path / "speech" / "noise.wav", echo_call(HOPS)[1], 16000)
    assert main(["train", f"--run_dir={run}", f"--speech_dir={tmp_path / 'speech'}", f"--max_steps={steps + 1}"]) == 0
    printed = capsys.readouterr().out
    assert f"from step {steps}," in printed
    assert f"step {steps + 1}," in printed
