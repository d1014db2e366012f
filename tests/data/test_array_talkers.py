import numpy as np

from smsaf_tf.data.simulation.array_talkers import unusual_speech

RATE = 16000


def tone(_, samples):
    return np.sin(2 * np.pi * 1000 * np.arange(samples) / RATE).astype(np.float32)


def test_some_talkers_are_deep_some_thump_and_some_start_late():
    sounds = np.array([unusual_speech(tone, np.random.default_rng(seed), 4 * RATE) for seed in range(200)])
    assert sounds.dtype == np.float32
    powers = np.abs(np.fft.rfft(sounds)) ** 2  # Four bins to a hertz.
    pitches = 500 + powers[:, 2000:].argmax(1) / 4
    assert 10 < np.count_nonzero(pitches < 1000) < 35 and pitches.min() > 710
    thumping = powers[:, :400].sum(1) / powers.sum(1)
    assert 40 < np.count_nonzero(thumping > 1e-3) < 80 and thumping.max() < 0.4
    starts = np.argmax(np.abs(sounds) > 0, axis=1) / RATE
    assert 8 < np.count_nonzero(starts > 1) < 25 and starts.max() < 2.21
