import os
import sys

import pytest

from smsaf_tf import cores


@pytest.fixture(autouse=True)
def fresh_process(monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "--xla_dump_to=here")
    monkeypatch.delitem(sys.modules, "tensorflow", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6), raising=False)


@pytest.mark.parametrize(("streams", "shards"), [(1, 1), (4, 4), (7, 1), (8, 4), (12, 6)])
def test_shards_are_equal_and_no_more_than_the_cores(streams, shards):
    cores.keep_ops_on_one_thread()
    assert cores.count_shards(streams) == shards
    assert os.environ["XLA_FLAGS"].startswith("--xla_dump_to=here ")


def test_no_shards_once_it_is_too_late_to_tell_xla(monkeypatch):
    monkeypatch.setitem(sys.modules, "tensorflow", object())
    cores.keep_ops_on_one_thread()
    assert cores.count_shards(8) == 1


def test_no_shards_for_one_who_asks_for_threaded_ops(monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=true")
    cores.keep_ops_on_one_thread()
    assert cores.count_shards(8) == 1
