import numpy as np
import pytest
import tensorflow as tf

from smsaf_tf.dsp.pairs import Complex
from smsaf_tf.filters import drift
from smsaf_tf.filters.mdf import MDFilter
from smsaf_tf.layers.base import zero_state
from tests.signals import HOP, complex_noise, joined, pair


def weights_of(path):
    return pair(np.fft.rfft(path.reshape(1, -1, HOP), 2 * HOP))


def filtered(mdf, weights, mic, far):
    """With no rule: the output, and the last weights."""
    state, hops = {**zero_state(mdf.state_shapes(), 1), **weights.named("weights")}, []
    for mic_hop, far_hop in zip(*np.float32([mic, far]).reshape(2, -1, 1, HOP), strict=True):
        frame, weights, state = mdf.begin({"mic": tf.constant(mic_hop), "far": tf.constant(far_hop)}, state)
        out, state = mdf.finish(mdf.apply(frame, weights).output, weights, weights, state)
        hops.append(out[0])
    return np.concatenate(hops), Complex.read(state, "weights")


@pytest.mark.parametrize("constraint", ["none", "rotating", "full"])
def test_overlap_save_subtracts_a_linear_convolution(constraint):
    rng = np.random.default_rng(0)
    path, (mic, far) = 0.05 * rng.standard_normal(3 * HOP), rng.standard_normal((2, 6 * HOP))
    out, _ = filtered(MDFilter(3, constraint=constraint), weights_of(path), mic, far)
    np.testing.assert_allclose(out, mic - np.convolve(far, path)[: len(far)], atol=1e-4)


def test_overlap_add_is_a_hop_late():
    mic, far = np.random.default_rng(0).standard_normal((2, 6 * HOP))
    path = np.zeros(2 * HOP)
    path[HOP] = 0.5
    out, _ = filtered(MDFilter(2, overlap="add"), weights_of(path), mic, far)
    np.testing.assert_allclose(out[HOP:], (mic - 0.5 * np.pad(far, (HOP, 0))[:-HOP])[:-HOP], atol=1e-4)


@pytest.mark.parametrize(("constraint", "hops", "cut"), [("none", 3, 0), ("rotating", 2, 2), ("full", 1, 3)])
def test_a_constraint_cuts_what_would_wrap_around(constraint, hops, cut):
    weights, silence = pair(complex_noise(np.random.default_rng(0), 1, 3, HOP + 1)), np.zeros(hops * HOP)
    _, weights = filtered(MDFilter(3, constraint=constraint), weights, silence, silence)
    wrapped = np.fft.irfft(joined(weights))[0, :, HOP + 16 : -16]
    assert np.sum(np.abs(wrapped).max(axis=1) < 1e-5) == cut


def test_sliding_advances_the_path_and_never_amplifies():
    slid = joined(drift.slide(pair(np.ones((1, 1, 257), complex)), tf.constant([[drift.MAX_RATE]]), 512))[0, 0]
    np.testing.assert_allclose(slid, np.exp(2j * np.pi * np.arange(257) / 512 * drift.MAX_RATE), atol=3e-4)
    assert np.abs(slid).max() < 1 + 1e-6


def test_the_drift_rate_follows_what_the_rule_adds():
    before = complex_noise(np.random.default_rng(0), 1, 8, 257)
    after = before * np.exp(2j * np.pi * np.arange(257) / 512 * 0.02)
    rate = drift.follow(tf.constant([[0.01]]), pair(before), pair(after), 512)
    assert rate.numpy().item() == pytest.approx(0.01 + drift.LOOP_GAIN * 0.02, rel=1e-3)
