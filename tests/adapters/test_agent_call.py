import importlib
import sys

import numpy as np
import pytest

from smsaf_tf.adapters.agent_call import IN_FLIGHT_S, AgentCall

RATE = 16000
IN_FLIGHT = round(IN_FLIGHT_S * RATE)


def reference(call, count):
    """What the stand-in, which outputs `mic - far`, was given for the next `count` samples."""
    return -np.frombuffer(call.capture(bytes(2 * (count + 256)), RATE, 1), np.int16)[256:]


@pytest.fixture
def speaking(stand_in, monkeypatch):
    monkeypatch.setattr("smsaf_tf.runtime.streams.playback_queue.monotonic", lambda: 0.0)
    call, speech = AgentCall(stand_in, suppress=False), np.arange(1, 1 + RATE, dtype=np.int16)
    call.play(speech.repeat(2).tobytes(), RATE, 2)  # Before the microphone's rate is known.
    call.capture(b"", RATE, 1)
    return call, speech


def test_a_pause_holds_all_but_what_is_in_flight(speaking):
    call, speech = speaking
    call.pause()
    call.play(speech.tobytes(), RATE, 1)
    heard = reference(call, RATE)
    np.testing.assert_array_equal(heard[heard != 0], speech[:IN_FLIGHT])
    call.resume()
    rest = reference(call, 2 * RATE)
    np.testing.assert_array_equal(rest[rest != 0], np.concatenate([speech[IN_FLIGHT:], speech]))


def test_an_interruption_drops_what_a_pause_held(speaking):
    call, _ = speaking
    call.pause(), call.interrupt(), call.resume()
    assert call.canceller.queued_ms == 1000 * IN_FLIGHT_S


def test_a_stereo_microphone_keeps_its_form(stand_in):
    mic = np.tile(np.int16([100, 300]), 1000)
    out = np.frombuffer(AgentCall(stand_in, suppress=False).capture(mic.tobytes(), RATE, 2), np.int16)
    assert len(out) == len(mic) and (out[512:] == 200).all()


def test_a_full_queue_is_logged_once_and_stops_nothing(stand_in, caplog):
    call = AgentCall(stand_in, suppress=True)
    for _ in range(3):
        call.play(bytes(200 * 16000), 8000, 1)
    assert caplog.text.count("the limit is 300 s") == 1


@pytest.mark.parametrize("name", ["pipecat", "livekit"])
def test_a_missing_framework_names_its_extra(name, monkeypatch):
    monkeypatch.delitem(sys.modules, f"smsaf_tf.adapters.{name}", raising=False)
    for module in [name, *(module for module in sys.modules if module.startswith(f"{name}."))]:
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"smsaf-tf\[{name}\]"):
        importlib.import_module(f"smsaf_tf.adapters.{name}")
