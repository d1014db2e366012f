"""Each later stage of a canceller's training changes its own part, and no other."""

import numpy as np
import pytest

from smsaf_tf.cli.main import main
from smsaf_tf.config import ModelConfig, TrainConfig
from smsaf_tf.data.clips import EchoClip
from smsaf_tf.errors import SmsafError
from smsaf_tf.models import build_model
from smsaf_tf.models.storage import copy_weights, load_model, save_model
from smsaf_tf.training.echo_task import HANGOVER_HOPS, talker_activity
from smsaf_tf.training.tasks import echo_task
from tests.signals import HOP

SMALL = {"rule": "nlms", "blocks": 2, "track_delay": True, "tracker_units": 2, "upper_units": 2}
SMALL |= {"suppressor_units": 4, "suppressor_band_units": 2, "suppressor_bands": 8}
LEARNED = {"rule": "learned", "head": "gain", "hidden": 2}


@pytest.mark.parametrize(
    ("flag", "trained"),
    [
        ("--train_only=tracker", ["tracker"]),
        ("--freeze_filter", ["suppressor"]),
        ("--nofreeze_filter", ["adaptive", "suppressor"]),
        ("--train_only=upper_band", ["upper_band"]),
    ],
)
@pytest.mark.slow
def test_a_stage_trains_its_part_alone(flag, trained, voices, tmp_path):
    first = build_model(ModelConfig(**{**SMALL, **LEARNED, "suppressor_deep_units": 2}))
    save_model(first, tmp_path / "first.keras")
    flags = [f"--init_from={tmp_path / 'first.keras'}", f"--speech_dir={voices}", f"--run_dir={tmp_path / 'run'}"]
    flags += ["--loss=spectral", "--scene_seconds=1", "--batch_size=1", "--valid_scenes=1", "--max_steps=3"]
    assert main(["train", flag, *flags, "--min_hops=16", "--max_hops=16"]) == 0
    last = load_model(tmp_path / "run")
    for name in ("adaptive", "tracker", "suppressor", "upper_band"):
        pairs = zip(getattr(first, name).get_weights(), getattr(last, name).get_weights(), strict=True)
        assert all(np.array_equal(*pair) for pair in pairs) == (name not in trained)


@pytest.mark.parametrize("part", ["tracker", "upper_band"])
def test_a_part_that_the_model_lacks_is_named(part):
    with pytest.raises(SmsafError, match=f"--train_only={part} needs --"):
        echo_task(build_model(ModelConfig(rule="nlms")), TrainConfig(speech_dir="speech", train_only=part))


def test_an_untrained_second_look_changes_no_decision():
    shallow, deep = (build_model(ModelConfig(**SMALL, suppressor_deep_units=units)) for units in (0, 6))
    copy_weights(shallow, deep)
    rng = np.random.default_rng(0)
    features, evidence = np.float32(rng.normal(size=(3, 1, 8, 29))), np.float32(rng.normal(size=(3, 1, 8)))
    decisions = []
    for suppressor, count in ((shallow.suppressor, 24), (deep.suppressor, 29)):
        state = {name: np.zeros((1, *shape), np.float32) for name, shape in suppressor.network_shapes().items()}
        decisions.append(suppressor.decide(features[..., :count], evidence, state)[0])
    np.testing.assert_allclose(decisions[0].controls, decisions[1].controls[:, :, :5], atol=1e-5)
    np.testing.assert_allclose(decisions[0].talker, decisions[1].talker, atol=1e-5)


def test_the_talker_is_present_from_a_word_until_a_while_after_it():
    near = np.repeat(np.float32((np.arange(60) >= 20) & (np.arange(60) < 30)), HOP)
    talking, present = talker_activity(EchoClip("clip", "double", near, near, near, near), np.ones(len(near), bool))
    assert np.flatnonzero(talking).tolist() == list(range(20, 30))
    assert np.flatnonzero(present).tolist() == list(range(20, 30 + HANGOVER_HOPS))


@pytest.mark.parametrize(
    ("base", "given", "dropped"),
    [
        (SMALL, {"suppressor_units": 4}, []),
        ({**SMALL, "suppressor_deep_units": 2}, {"suppressor_band_units": 0}, ["suppressor_deep_units"]),
        (SMALL, {"suppressor_units": 96}, ["suppressor_band_units"]),
        (SMALL, {"suppressor_units": 0}, ["suppressor_band_units"]),
        (SMALL, {"track_delay": False}, ["tracker_units", "suppressor_band_units"]),
        ({"gate_units": 4, "upper_units": 4}, {"suppressor_units": 8}, ["gate_units"]),
        ({"gate_units": 4, "upper_units": 4}, {"overlap": "add"}, ["gate_units", "upper_units"]),
    ],
)
def test_flags_that_know_nothing_of_a_part_still_apply_to_a_model_that_has_it(base, given, dropped):
    assert ModelConfig(**base).adapted(given) == ModelConfig(**{**base, **given, **dict.fromkeys(dropped, 0)})
