import contextlib
import runpy
import sys
import types

import numpy as np
import soundfile

from tests.conftest import ROOT


class SimulatedCard:
    """Stands in for `sounddevice`: its microphone hears its loudspeaker at half the level, 100 ms later."""

    @contextlib.contextmanager
    def Stream(self, rate, channels, dtype, callback):
        self.callback, self.heard = callback, []
        self.in_flight = np.zeros((rate // 10, channels), dtype)
        yield types.SimpleNamespace(active=True)

    def sleep(self, milliseconds):
        for frames in [441, 512, 487] * (milliseconds // 30):
            mic, loudspeaker = self.in_flight[:frames], np.empty_like(self.in_flight[:frames])
            self.callback(mic, loudspeaker, frames, None, None)
            self.in_flight = np.concatenate([self.in_flight[frames:], loudspeaker / 2])
            self.heard.append(mic)


def test_the_live_example_cancels_a_simulated_sound_cards_echo(tmp_path, monkeypatch):
    card = SimulatedCard()
    monkeypatch.setitem(sys.modules, "sounddevice", card)
    monkeypatch.setattr(sys, "argv", ["live.py"])
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "live.py"), run_name="__main__")
    (cleaned, rate), heard = soundfile.read("live.wav"), np.concatenate(card.heard)
    assert len(cleaned) == len(heard)
    assert cleaned[3 * rate :].std() < 0.1 * heard[3 * rate :].std()
