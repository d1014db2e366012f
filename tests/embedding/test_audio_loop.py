"""The demo's Android-free classes on the desktop JVM, with the shipped model, the JNI library and a real runtime."""

import json
import shutil
import types
from pathlib import Path

import numpy as np
import pytest
import soundfile

from android_demo.tools import toolchain
from android_demo.tools.build_apk import APP, LIBRARY
from android_demo.tools.make_assets import make_assets
from smsaf_tf import EchoCanceller
from smsaf_tf.runtime import sample
from smsaf_tf.runtime.model_file import find_model

RATE, HOP = sample.RATE, 256
SECONDS = 20
PLAYBACK_BUFFER_MS, SLACK_MS = 80, 64
LEAST_ERLE_DB = 15


@pytest.fixture(scope="module")
def assets(tools, tmp_path_factory):
    folder = tmp_path_factory.mktemp("assets")
    make_assets(folder)
    return folder


@pytest.fixture(scope="module")
def java(host_runtime, tmp_path_factory):
    """Runs a class. No Android class is on the class path, so the loop cannot come to depend on one."""
    folder = toolchain.cmake(LIBRARY / "cpp", tmp_path_factory.mktemp("jvm"), host_runtime, toolchain.jni_includes())
    roots = [LIBRARY, APP / "java/org/smsaf/demo/loop", Path(__file__).parent]
    sources = [path for root in roots for path in root.rglob("*.java")]
    toolchain.run("javac", "-Xlint:all", "-Werror", "-d", folder, *sources)
    return lambda *words: toolchain.run("java", "-Xcheck:jni", f"-Djava.library.path={folder}", "-cp", folder, *words)


@pytest.fixture
def simulate(java, assets, tmp_path):
    def run(near=(), **plan):
        plan = {"hops": SECONDS * RATE // HOP, "kept_seconds": 60, "delay": 1600, "drift_ppm": 0, **plan}
        np.pad(np.asarray(near), (0, 2 * SECONDS * RATE - len(near))).astype("<f4").tofile(tmp_path / "near.f32")
        meters = json.loads(java("Simulate", assets, tmp_path, *(f"{key}={value}" for key, value in plan.items())))
        print(meters)
        tracks = {path.stem.lower(): soundfile.read(path, dtype="float32")[0] for path in tmp_path.glob("*.wav")}
        return types.SimpleNamespace(**meters, **tracks)

    return run


def decibels(signal, against):
    ratio = 10 * np.log10(np.sum(np.square(signal)) / (np.sum(np.square(against)) + 1e-12))
    print(f"{ratio:.1f} dB")
    return ratio


def final_erle(run):
    return decibels(run.before[-5 * RATE :], run.after[-5 * RATE :])


def assert_as_python(run, start=0):
    """The saved microphone and far end, through a new Python canceller, give the saved output."""
    python = EchoCanceller()
    expected = python.process(run.before[start:], run.far[start:])[python.latency :]
    np.testing.assert_allclose(run.after[start : -python.latency], expected, rtol=0, atol=1e-4)


def assert_delay_is_only_the_buffers(run, hardware_ms):
    assert hardware_ms <= run.delay_ms <= hardware_ms + 2 * PLAYBACK_BUFFER_MS + SLACK_MS


@pytest.mark.parametrize("hardware_ms, drift_ppm", [(35, 0), (120, 50), (270, -50)])
def test_removes_the_echo_as_python_does(simulate, hardware_ms, drift_ppm):
    run = simulate(delay=hardware_ms * RATE // 1000, drift_ppm=drift_ppm)
    assert final_erle(run) > LEAST_ERLE_DB and run.echo_removed_db > LEAST_ERLE_DB
    assert run.delay_ms == pytest.approx(hardware_ms + PLAYBACK_BUFFER_MS, abs=32)
    assert (run.overruns, run.catch_ups, run.route_changes) == (0, 0, 0)
    assert_as_python(run)


def test_keeps_the_talker(simulate):
    near = sample.load("near")
    run = simulate(near=near, drift_ppm=20)
    both = slice(sample.NEAR_STARTS_S * RATE, 9 * RATE)
    before, after = (decibels(near[both], track[both] - near[both]) for track in (run.before, run.after))
    assert after > max(before + 3, 6)


@pytest.mark.parametrize("stall_ms, catch_ups, overruns", [(110, 0, 0), (300, 1, 0), (900, 1, 1)])
def test_recovers_from_a_dropout(simulate, stall_ms, catch_ups, overruns):
    run = simulate(drift_ppm=20, stall=stall_ms * RATE // 1000, stall_every=SECONDS * RATE // HOP // 2)
    assert (run.catch_ups, run.overruns) == (catch_ups, overruns)
    assert final_erle(run) > LEAST_ERLE_DB
    assert_delay_is_only_the_buffers(run, 100)
    assert_as_python(run)


@pytest.mark.parametrize("plan", [{"stall": 2000, "stall_every": 60}, {"drift_ppm": -30000}], ids=["stalls", "drift"])
def test_the_delay_does_not_pile_up(simulate, plan):
    """The drift is a thousand times a real one, so that hours pass in seconds."""
    run = simulate(**plan)
    assert run.catch_ups > 3 and run.overruns == 0
    mic, far = run.before[-4 * RATE :], run.far[-4 * RATE :]
    envelopes = [np.abs(track).reshape(-1, 16).mean(axis=1) for track in (mic, far)]  # One value a millisecond.
    run.delay_ms = np.correlate(*(each - each.mean() for each in envelopes), "full").argmax() - (len(envelopes[1]) - 1)
    assert_delay_is_only_the_buffers(run, 100)


def test_starts_afresh_on_a_new_route(simulate):
    run = simulate(reroute_at=500, new_delay=4000)
    assert run.route_changes == 1
    assert final_erle(run) > LEAST_ERLE_DB
    assert_as_python(run, start=500 * HOP)


def test_bypass_passes_the_microphone_and_the_recording_keeps_the_end(simulate):
    whole = simulate(hops=400)
    run = simulate(hops=400, bypass_from=350, kept_seconds=2)
    np.testing.assert_array_equal(run.before, whole.before[-2 * RATE :])
    bypassed = 50 * HOP
    np.testing.assert_array_equal(run.after[-bypassed:], run.before[-bypassed:])
    np.testing.assert_array_equal(run.after[:-bypassed], whole.after[-2 * RATE : -bypassed])
    assert run.echo_removed_db < whole.echo_removed_db


def test_the_self_test_passes_and_can_fail(java, assets, tmp_path):
    passed, error = java("Checks", assets, "self_test").split()
    assert passed == "true" and float(error) < 1e-4
    spoiled = shutil.copytree(assets, tmp_path / "spoiled")
    np.roll(np.fromfile(spoiled / "test_out.f32", "<f4"), 1).tofile(spoiled / "test_out.f32")
    assert java("Checks", spoiled, "self_test").startswith("false")


def test_pcm_matches_python(java, assets, tmp_path):
    java("Checks", assets, "pcm", tmp_path / "out.pcm")
    mic, far = (np.int16(np.fromfile(assets / f"test_{name}.f32", "<f4") * 32768) for name in ("mic", "far"))
    far[-700:] = 0
    expected = EchoCanceller(suppress=False).process(mic, far)
    np.testing.assert_allclose(np.fromfile(tmp_path / "out.pcm", "<i2"), expected, rtol=0, atol=3)


def test_wrong_calls_throw(java, assets):
    expected = [
        "NullPointerException: model",
        "IllegalArgumentException: the model is not a TFLite file",
        "IllegalArgumentException: the model is truncated",
        "IllegalArgumentException: the model is a beamformer",
        "IllegalArgumentException: count must be 0 to 3",
        "IllegalArgumentException: count must be 0 to",
        *["fine"] * 3,
        "IllegalStateException: the canceller is closed",
    ]
    for line, start in zip(java("Checks", assets, "misuse", find_model("gsc")).splitlines(), expected, strict=True):
        assert line.startswith(start)


def test_the_loop_makes_no_garbage(java, assets):
    assert int(java("Checks", assets, "garbage")) < 200 * 16  # The smallest object, once a hop.


def test_the_worker_stops_a_job_before_the_next_and_reports_failures(java, assets):
    job = ["opened", "released", "ended null"]
    assert java("Checks", assets, "worker").splitlines() == [*job, "ended no microphone", *job]
