import json
import zipfile

import keras
import numpy as np
import pytest

from smsaf_tf.errors import SmsafError
from smsaf_tf.models import ModelConfig, build_model
from smsaf_tf.models.storage import copy_weights, load_model, save_model
from tests.signals import randomise

CONFIG = ModelConfig(head="kalman", hidden=4, track_delay=True, suppressor_units=8)


def flat(layer):
    return np.concatenate([weight.ravel() for weight in layer.get_weights()])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    model, path = build_model(CONFIG), tmp_path_factory.mktemp("run") / "best.keras"
    randomise(model)
    save_model(model, path)
    return model, path


def test_a_model_opens_from_its_file_its_folder_and_plain_keras(saved):
    model, path = saved
    for opened in (load_model(path), load_model(path.parent), keras.saving.load_model(path)):
        assert opened.settings == CONFIG
        np.testing.assert_array_equal(flat(opened), flat(model))


def test_a_filter_can_be_given_a_suppressor(saved):
    model, alone = saved[0], build_model(ModelConfig(head="kalman", hidden=4))
    copy_weights(model, alone)
    np.testing.assert_array_equal(flat(alone), flat(model.adaptive))
    with pytest.raises(SmsafError, match="another shape"):
        copy_weights(model, build_model(ModelConfig(head="kalman", hidden=6)))


@pytest.mark.parametrize("blocks", [2, 7])
def test_a_kalman_head_fits_a_filter_of_another_length(blocks):
    first, other = (build_model(ModelConfig(head="kalman", hidden=4, blocks=count)) for count in (4, blocks))
    first.adaptive.rule.tap_profile.assign([0.0, 1.0, -1.0, -2.0])
    copy_weights(first, other)
    np.testing.assert_array_equal(other.adaptive.rule.tap_profile, [0, 1, -1, -2, -2.25, -2.5, -2.75][:blocks])
    np.testing.assert_array_equal(other.adaptive.rule.context, first.adaptive.rule.context)


def test_a_newer_format_is_refused(saved, tmp_path):
    with zipfile.ZipFile(saved[1]) as old, zipfile.ZipFile(tmp_path / "newer.keras", "w") as new:
        config = json.loads(old.read("config.json"))
        config["config"]["format_version"] += 1
        for name in old.namelist():
            new.writestr(name, json.dumps(config) if name == "config.json" else old.read(name))
    with pytest.raises(SmsafError, match=r"newer\.keras.*upgrade"):
        load_model(tmp_path / "newer.keras")


def test_what_is_no_model_is_named(saved, tmp_path):
    (tmp_path / "cut.keras").write_bytes(saved[1].read_bytes()[:5000])
    keras.Sequential([keras.Input((1,)), keras.layers.Dense(1)]).save(tmp_path / "other.keras")
    cases = {"cut.keras": "truncated", "other.keras": "not one of smsaf-tf's", "": "no best.keras", "none": "not a run"}
    for name, cause in cases.items():
        with pytest.raises(SmsafError, match=cause):
            load_model(tmp_path / name)
