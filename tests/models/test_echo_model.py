import keras
import numpy as np
import pytest
import tensorflow as tf

from smsaf_tf.models import ModelConfig, build_model, scan
from smsaf_tf.models.envelope_suppressor import Decision, EnvelopeSuppressor
from tests.signals import HOP, batch_of, echo_call, fall_db

WHOLE = ModelConfig(
    head="kalman", constraint="rotating", nyquist=False, follow_drift=True, track_delay=True, suppressor_units=16
)


def model_of(config):
    keras.utils.set_random_seed(0)
    return build_model(config)


@pytest.mark.parametrize(
    "config", [WHOLE, ModelConfig(head="direct", overlap="add", steps="PUx2")], ids=["whole", "paper"]
)
def test_hop_by_hop_equals_the_whole_sequence_and_streams_are_independent(config):
    model, (mic, far) = model_of(config), echo_call(12)
    inputs, others = batch_of(mic=mic, far=far), batch_of(mic=far, far=mic)
    whole = model({name: tf.concat([inputs[name], others[name]], 0) for name in inputs})
    state, step = model.initial_state(), tf.function(model.step, autograph=False)
    for hop in range(12):
        outputs, state = step({name: signal[:, hop] for name, signal in inputs.items()}, state)
        for name in ("out", "filtered"):
            np.testing.assert_allclose(outputs[name][0], whole[name][0, hop], atol=1e-5)


def test_an_open_suppressor_passes_the_microphone_at_its_stated_latency():
    model = model_of(WHOLE)
    model.suppressor.gains.bias.assign([-60, 30, -60])
    mic = np.float32(0.1 * np.sin(0.3 * np.arange(8 * HOP)) * np.hanning(8 * HOP))
    out = model(batch_of(mic=mic, far=0 * mic))["out"].numpy().ravel()
    latency = model.latencies()["out"]
    np.testing.assert_allclose(out[latency:], mic[:-latency], atol=1e-4)


@pytest.mark.parametrize(("sharpening", "gain"), [(0, 0.5), (0.5, 0.375), (1, 0.25)])
def test_sharpening_lowers_a_doubtful_gain_and_keeps_a_sure_one(sharpening, gain):
    suppressor = EnvelopeSuppressor(4, 2, 8)
    ones = tf.ones([2, 3, HOP])
    controls = np.zeros((2, 5, 8), np.float32)
    controls[1, 0] = 30
    seen = {"detail": ones[:, :2], "spectra_re": ones, "spectra_im": ones}
    _, gains = suppressor.apply(seen, Decision(tf.constant(controls), tf.fill([2, 1], 30.0)), sharpening)
    np.testing.assert_allclose(gains[:, 0], [[gain] * HOP, [1] * HOP], atol=1e-5)


@pytest.fixture(scope="module")
def tracking():
    """Runs a Kalman filter behind the tracker: its error before each update, and the delay in each hop."""
    model = model_of(ModelConfig(rule="kalman", steps="P", constraint="full", track_delay=True))

    def step(inputs, state):
        outputs, state = model.step(inputs, state)
        return {"out": outputs["out"], "delay": state["delay"]}, state

    run = tf.function(lambda inputs: scan(step, inputs, model.initial_state())[0], autograph=False)

    def track(mic, far):
        outputs = run(batch_of(mic=mic, far=far))
        return outputs["out"].numpy().ravel(), outputs["delay"].numpy().ravel()

    return track


@pytest.mark.parametrize("hops_late", [0, 1, 2, 17, 62])
def test_the_tracker_finds_the_delay(tracking, hops_late):
    mic, far = echo_call(300, delay=hops_late * HOP + 20)
    out, delay = tracking(mic, far)
    assert set(delay[hops_late + 20 :]) == {hops_late}
    assert fall_db(mic[-20 * HOP :], out[-20 * HOP :]) > 25


def test_the_path_survives_a_move_of_the_delay(tracking):
    """A second, later reflection grows to outweigh the first. The tracker moves to it; the first stays cancelled."""
    rng = np.random.default_rng(0)
    far = np.float32(0.05 * rng.standard_normal(300 * HOP))
    first, second = (np.pad(far, (late, 0))[: len(far)] for late in (10 * HOP + 20, 11 * HOP + 20))
    mic = 0.5 * first + np.linspace(0.2, 0.9, len(far), dtype=np.float32) * second
    out, delay = tracking(mic, far)
    moved = np.argmax(delay == 11)
    assert delay[moved - 1] == 10
    after = slice((moved + 1) * HOP, (moved + 4) * HOP)
    assert fall_db(mic[after], out[after]) > 15


def test_the_tracker_stays_put_without_an_echo(tracking):
    _, delay = tracking(echo_call(300, seed=1)[0], echo_call(300, seed=2)[1])
    assert not delay.any()
