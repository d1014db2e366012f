import keras
import numpy as np
import pytest

from smsaf_tf.layers.complex_dense import count_parameters
from smsaf_tf.models import ModelConfig, build_model
from tests.signals import HOP, batch_of, echo_call, fall_db


def output(hops, **settings):
    keras.utils.set_random_seed(0)
    mic, far = echo_call(hops)
    return mic, build_model(ModelConfig(**settings))(batch_of(mic=mic, far=far))["out"].numpy().ravel()


@pytest.mark.parametrize(("hidden", "parameters"), [(16, 5256), (32, 16648), (64, 57864)])
def test_the_direct_head_has_the_papers_parameter_counts(hidden, parameters):
    assert count_parameters(build_model(ModelConfig(head="direct", hidden=hidden))) == parameters


@pytest.mark.parametrize(
    "settings", [{"rule": "nlms", "step_size": 0.5}, {"rule": "kalman"}, {"head": "gain"}, {"head": "kalman"}], ids=str
)
def test_each_rule_finds_a_known_path_without_training(settings):
    mic, out = output(200, steps="P", blocks=2, constraint="full", **settings)
    assert fall_db(mic[-20 * HOP :], out[-20 * HOP :]) > 20


def test_each_further_update_before_the_output_removes_more():
    falls = [fall_db(*output(8, rule="nlms", step_size=0.5, steps=steps)) for steps in ("P", "PU", "PUx2")]
    assert np.all(np.diff(falls) > 0.5)


def test_p_outputs_before_it_learns():
    mic, out = output(2, rule="kalman", steps="P")
    np.testing.assert_array_equal(out[:HOP], mic[:HOP])
    assert not np.allclose(out[HOP:], mic[HOP:])
