"""One's own recordings as training data."""

import numpy as np
import pytest
import soundfile

from smsaf_tf.config import TrainConfig
from smsaf_tf.data.clips import ArrayClip, EchoClip
from smsaf_tf.data.corpora import aec_challenge, chime3
from smsaf_tf.data.corpora.corpus_clips import CorpusClips
from smsaf_tf.errors import SmsafError


def record(folder, talk):
    (folder / "train").mkdir()
    (folder / "valid").mkdir()
    far = np.random.default_rng(0).uniform(-0.01, 0.01, 16000)
    for ending, signal in {"lpb": far, "mic": far / 2}.items():
        soundfile.write(folder / "train" / f"desk_{talk}_{ending}.wav", signal, 16000, "FLOAT")
    return str(folder)


def test_a_talker_is_added_to_real_echo_so_that_the_truth_is_known(voices, tmp_path):
    config = TrainConfig(data_dir=record(tmp_path, "farend_singletalk"), speech_dir=str(voices))
    clips = list(map(CorpusClips(config, "aec", "train"), range(12)))
    assert {clip.talk for clip in clips} == {"double", "far"}
    for clip in clips:
        np.testing.assert_allclose(clip.echo, clip.far / 2, atol=1e-7)
        np.testing.assert_allclose(clip.mic, clip.echo + clip.near, atol=1e-7)


@pytest.mark.parametrize(
    ("talk", "advice"), [("farend_singletalk", "add --speech_dir"), ("doubletalk", "unsupervised")]
)
def test_recordings_that_cannot_teach_are_refused_with_advice(tmp_path, talk, advice):
    with pytest.raises(SmsafError, match=advice):
        CorpusClips(TrainConfig(data_dir=record(tmp_path, talk)), "aec", "train")


@pytest.mark.parametrize(
    "settings",
    [
        {"suppressor_units": 8},
        {"task": "gsc", "rule": "rls", "nyquist": False, "guide_units": 8, "guide_full_units": 8},
    ],
    ids=["suppressor", "guide"],
)
def test_recordings_of_unequal_length_go_through_a_filter_together(tmp_path, settings):
    pytest.importorskip("tensorflow")
    from smsaf_tf.models import ModelConfig, build_model
    from smsaf_tf.training.trainer import TASKS

    model = build_model(ModelConfig(**{"rule": "nlms", "microphones": 2, **settings}))
    sounds = [np.random.default_rng(0).uniform(-0.1, 0.1, (2, length)).astype(np.float32) for length in (4000, 6000)]
    if is_echo := model.settings.task == "aec":
        clips = [EchoClip("", "double", far + near, far, far, near) for far, near in sounds]
        aec_challenge.write(tmp_path, {"train": clips, "valid": clips})
    else:
        chime3.write(tmp_path, {"train": [ArrayClip("", 2 * speech, speech) for speech in sounds]})
    config = TrainConfig(data_dir=str(tmp_path), loss="spectral", scene_seconds=1.0, freeze_filter=is_echo)
    scene = next(TASKS[model.settings.task](model, config).scenes("train").as_numpy_iterator())
    assert {len(signal) for signal in scene.values()} == {16000 // model.hop}
