"""Real processes, on the loopback address."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from smsaf_tf.errors import SmsafError
from smsaf_tf.training.distribute import Cluster
from tests.conftest import ROOT
from tests.training.test_trainer import progress, toy_rule, train  # noqa: F401

PATIENCE_SECONDS = 300
SHORT = ("--max_steps=12", "--epoch_steps=6")  # Long enough for each stream to start another scene.


@contextlib.contextmanager
def started(calls, folder, environments, *flags):
    command = [sys.executable, "-m", "tests.training.toy", f"--data_dir={calls}", f"--run_dir={folder}", "--distribute"]
    piped = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    processes = [subprocess.Popen([*command, *flags], env=os.environ | env, cwd=ROOT, **piped) for env in environments]
    try:
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()
            process.stdout.close()


def two_workers():
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        cluster = {"worker": [f"127.0.0.1:{server.getsockname()[1]}" for server in (first, second)]}
    return [{"TF_CONFIG": json.dumps({"cluster": cluster, "task": {"type": "worker", "index": i}})} for i in (0, 1)]


def finish(process, status=0):
    output, _ = process.communicate(timeout=PATIENCE_SECONDS)
    assert process.returncode == status, output
    return output


def variables(folder):
    """The weights and Adam's moments. The moments show a gradient of the wrong size, which Adam's step hides."""
    with np.load(folder / "last.npz") as stored:
        return np.concatenate([stored[name].ravel() for name in stored if name != "header"])


@pytest.fixture(scope="module")
def alone(calls, tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    assert train(calls, folder, *SHORT) == 0
    return variables(folder)


@pytest.mark.parametrize("environments", [lambda: [{"TOY_DEVICES": "2"}], two_workers], ids=["devices", "workers"])
@pytest.mark.slow
def test_two_replicas_learn_what_one_does_from_the_same_batch(calls, tmp_path, alone, environments):
    with started(calls, tmp_path, environments(), *SHORT) as processes:
        assert all("on 2 replicas" in finish(process) for process in processes)
    np.testing.assert_allclose(variables(tmp_path), alone, rtol=1e-4)


@pytest.mark.slow
def test_a_run_resumes_after_its_chief_is_killed(calls, tmp_path):
    with started(calls, tmp_path, two_workers(), "--epoch_steps=5", "--stop_after=100000") as (chief, other):
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not (tmp_path / "best.keras").exists():
            assert time.monotonic() < deadline and chief.poll() is None
            time.sleep(0.2)
        chief.kill()
        output = finish(other, status=1)
        assert "start them all again" in output and "Traceback" not in output

    steps = progress(tmp_path)["steps"]
    with started(calls, tmp_path, two_workers(), f"--max_steps={steps + 3}") as processes:
        assert all(f"from step {steps}," in finish(process) for process in processes)
    assert progress(tmp_path)["steps"] == steps + 3 > 5


@pytest.mark.parametrize(
    "described", ["{", "[]", '{"cluster": {"worker": ["127.0.0.1:1"]}, "task": {"type": "worker", "index": 1}}']
)
def test_a_bad_tf_config_is_named(monkeypatch, described):
    monkeypatch.setenv("TF_CONFIG", described)
    with pytest.raises(SmsafError, match="TF_CONFIG should look like"):
        Cluster.join()
