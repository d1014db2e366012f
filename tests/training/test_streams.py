import itertools

import numpy as np
import pytest

from smsaf_tf.errors import SmsafError
from smsaf_tf.training.streams import Streams


def counting(hops):
    """Hop `h` of scene `s` holds 1000·s + h."""
    return ({"x": np.arange(hops)[:, None] + 1000.0 * scene} for scene in itertools.count(1))


def test_each_stream_reads_on_without_a_gap_and_restarts_in_its_own_time():
    rng = np.random.default_rng(0)
    streams, last, restarts = Streams(counting(50), 4, 8, 0.0, rng), None, []
    for hops in rng.integers(2, 9, 60):
        batch, keeps = streams.read(hops)
        read = batch["x"][:, :hops, 0]
        assert (np.diff(read) == 1).all() and not batch["x"][:, hops:].any()
        if last is not None:
            assert np.array_equal(read[:, 0] == last + 1, keeps)
        assert (read[~keeps, 0] % 1000 == 0).all()
        last = read[:, -1]
        restarts.append((~keeps).sum())
    assert sum(restarts) > 20 and max(restarts) < 4


def test_scenes_shorter_than_a_stretch_are_refused():
    with pytest.raises(SmsafError, match="--max_hops=8"):
        Streams(counting(7), 1, 8, 0.0, np.random.default_rng(0))
