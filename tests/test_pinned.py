"""The whole path in the pinned environment: TensorFlow 2.16.2, tensorflow-io and tflite-runtime."""

import numpy as np
import pytest
import soundfile

from smsaf_tf import Beamformer, EchoCanceller
from smsaf_tf.cli.main import main
from smsaf_tf.evaluation import metrics
from smsaf_tf.evaluation.live import cancel_live
from smsaf_tf.runtime import sample
from smsaf_tf.runtime.hop_runner import interpreter_class
from smsaf_tf.runtime.model_file import load_model, product_names

pytest.importorskip("tflite_runtime", reason="needs the pinned environment; run .ci/pinned")


def echo(seconds):
    far = 0.05 * np.random.default_rng(0).standard_normal(16000 * seconds).astype(np.float32)
    return 0.5 * np.pad(far, (100, 0))[: len(far)], far


def test_the_interpreter_is_tflite_runtime():
    assert interpreter_class().__module__.startswith("tflite_runtime")


@pytest.mark.parametrize("name", product_names())
def test_a_shipped_model_does_its_job(name):
    mic, far = echo(4)
    if load_model(name).task == "aec":
        assert metrics.erle(mic[-16000:], cancel_live(EchoCanceller(name), mic, far)[-16000:]) > 15
    else:
        noise = 0.05 * np.random.default_rng(1).standard_normal((len(mic), 4))
        out = Beamformer(4, name).process(noise)
        assert out.any() and metrics.erle(noise[-16000:, 0], out[-16000:]) > 3


def test_the_papers_models_do_theirs():
    mic, far = echo(4)
    assert metrics.erle(mic[-16000:], cancel_live(EchoCanceller("paper-aec"), mic, far)[-16000:]) > 6
    speech = sample.load("far")[: len(far)]
    noise = speech.std() * np.random.default_rng(1).standard_normal((len(speech), 6))
    beamformer = Beamformer(6, "paper-gsc")
    beamformer.steer(np.ones((6, 513), complex))
    out = beamformer.process(speech[:, None] + noise)[beamformer.latency :]
    assert metrics.si_sdr(speech[: len(out)], out) > 9  # The mean of the microphones has 7.8.


def test_the_shipped_canceller_is_fine_tuned_exported_and_run(voices, tmp_path):
    corpus, run, model = tmp_path / "corpus", tmp_path / "run", tmp_path / "model.tflite"
    counts = ["--train_clips=2", "--valid_clips=1", "--test_clips=0", "--scene_seconds=1"]
    assert main(["simulate", f"--speech_dir={voices}", f"--out_dir={corpus}", *counts]) == 0
    brief = ["--max_steps=3", "--batch_size=1", "--min_hops=4", "--max_hops=4", "--valid_scenes=1", "--loss=spectral"]
    assert main(["train", "--init_from=aec", f"--data_dir={corpus}", f"--run_dir={run}", *brief]) == 0
    assert main(["export", f"--model={run}", f"--out={model}"]) == 0

    paths = {name: tmp_path / f"{name}.wav" for name in ("mic", "far", "out")}
    mic, far = echo(4)
    soundfile.write(paths["mic"], mic, 16000)
    soundfile.write(paths["far"], far, 16000)
    assert main(["cancel", f"--model={model}", *(f"--{name}={path}" for name, path in paths.items())]) == 0
    assert metrics.erle(mic[-16000:], soundfile.read(paths["out"])[0][-16000:]) > 15
