import numpy as np
import pytest
import tensorflow as tf

from smsaf_tf.layers.base import zero_state
from smsaf_tf.models import wiener_guide
from smsaf_tf.models.wiener import BINS, WienerFilter
from tests.arrays import as_numpy, as_pair, gaussian


def test_it_comes_to_the_wiener_solution_for_a_talker_of_rank_two():
    rng, wiener = np.random.default_rng(0), WienerFilter(3)
    talker_paths, noise_paths = gaussian(rng, 3, 2), gaussian(rng, 3, 3) * [1, 0.3, 0.3]
    talker, noise = (each @ each.conj().T for each in (talker_paths, noise_paths))
    state, learn = zero_state(wiener.state_shapes(), 1), tf.function(wiener.learn)
    for _ in range(300):
        din = noise_paths @ gaussian(rng, 1, 3, 256)
        mics = as_pair(talker_paths @ gaussian(rng, 1, 2, 256) + din)
        state = learn(mics, as_pair(din[:, :1]), tf.ones([1, 1, 256]), state)
    predicted = wiener.predict(mics, state)
    expected = np.linalg.solve(talker + noise, noise[:, 0]).conj()
    np.testing.assert_allclose(as_numpy(predicted.weights)[0, :, :BINS].mean(-1), expected, atol=0.02)
    np.testing.assert_array_equal(as_numpy(predicted.out)[0, 0, BINS:], as_numpy(mics)[0, 0, BINS:])


@pytest.mark.parametrize("pitch", [95, 210, 330])
def test_the_comb_lies_on_a_voices_harmonics_and_fades_in_noise(pitch):
    time, rng = np.arange(1024) / 16000, np.random.default_rng(0)
    voice = np.cos(2 * np.pi * pitch * np.arange(1, 30)[:, None] * time + rng.uniform(0, 6, (29, 1))).sum(0)
    sounds = np.stack([voice, 0 * voice]) + rng.standard_normal((2, 1024))
    rise = 0.4 * np.log(np.abs(np.fft.rfft(sounds * np.hanning(1024) ** 0.5)[:, :128]) ** 2)
    voiced, noise = wiener_guide.likeliest_comb(np.float32(rise)).numpy()
    harmonics = np.arange(1, 5) * pitch / 15.625
    assert voiced[np.round(harmonics).astype(int)].min() > 1
    assert voiced[np.round(harmonics + pitch / 31.25).astype(int)].max() < 0  # A high voice fits the octave below too.
    assert noise.std() < 0.3 * voiced.std()
