import numpy as np
import pytest
import soundfile

pytest.importorskip("tensorflow")
pytest.importorskip("pyroomacoustics")

import keras

from smsaf_tf.config import ModelConfig, TrainConfig
from smsaf_tf.errors import SmsafError
from smsaf_tf.models import build_model
from smsaf_tf.runtime import sample
from smsaf_tf.training.array_task import ArrayTask
from smsaf_tf.training.stretch import Learner

GUIDED = {"rule": "rls", "nyquist": False, "guide_units": 8}


@pytest.fixture
def make(tmp_path):
    soundfile.write(tmp_path / "voice.wav", sample.load("far")[: 4 * sample.RATE], sample.RATE)

    def task(loss, loss_floor=0.0, **model):
        keras.utils.set_random_seed(0)
        config = TrainConfig(
            speech_dir=str(tmp_path), loss=loss, scene_seconds=1.0, batch_size=2, loss_floor=loss_floor
        )
        return ArrayTask(build_model(ModelConfig(task="gsc", microphones=2, **model)), config)

    return task


def batch(task):
    return next(task.scenes("valid").batch(2).as_numpy_iterator())


def test_the_targets_are_the_first_microphone_a_hop_late(make):
    signals = batch(make("supervised", rule="nlms"))
    np.testing.assert_allclose((signals["speech"] + signals["noise"])[:, 1:], signals["mics"][:, :-1, 0], atol=1e-6)
    assert signals["steering"].any(axis=(2, 3, 4)).all()


def test_the_papers_losses_are_si_sdr_and_log_power(make):
    speech, noise = np.random.default_rng(0).standard_normal((2, 1, 40, 512), np.float32)
    signals, outputs = {"speech": speech, "floor": np.zeros((1, 40, 1), np.float32)}, {"out": 3 * speech + 0.3 * noise}
    assert make("supervised", rule="nlms").loss(signals, outputs).numpy() == pytest.approx(-20, abs=0.1)
    assert make("unsupervised", rule="nlms").loss(signals, outputs).numpy() == pytest.approx(np.log(9.09), abs=0.03)


def test_with_a_floor_the_error_is_at_the_speechs_own_scale(make):
    speech = np.full((1, 40, 512), 2, np.float32)
    signals = {"speech": speech, "gain": np.full((1, 40, 1), 0.5, np.float32)}
    loss = make("supervised", 0.1, rule="nlms").loss(signals, {"out": 1.5 * speech})
    assert loss.numpy() == pytest.approx(np.log(1 + 0.1 * 4))


@pytest.mark.parametrize("loss, model", [("spectral", GUIDED), ("supervised", {"head": "direct", "hidden": 4})])
def test_training_lowers_the_loss(make, loss, model):
    task = make(loss, **model)
    learner, signals = Learner(task), {name: signal[:, :12] for name, signal in batch(task).items()}
    losses = [learner.learn(signals, np.zeros(2, bool), 12, 3e-3) for _ in range(15)]
    assert losses[-1] < losses[0] - 0.1


def test_a_guide_needs_a_loss_that_holds_the_level(make):
    with pytest.raises(SmsafError, match="needs --loss=spectral"):
        make("supervised", **GUIDED)
