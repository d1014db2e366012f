"""Cancels echo live: plays a file on the loudspeaker and records the microphone without it. Talk while it plays.

pip install sounddevice            # on Debian also: apt-get install libportaudio2
python examples/live.py [PLAY.wav [RECORD.wav]]
"""

import sys

import numpy as np
import sounddevice
import soundfile
import soxr

from smsaf_tf import EchoCanceller
from smsaf_tf.runtime import sample

RATE = 48000  # What most sound cards run at.


def main(play: str = str(sample.path("far")), record: str = "live.wav") -> None:
    audio, audio_rate = soundfile.read(play, dtype="float32", always_2d=True)
    to_play = soxr.resample(audio.mean(axis=1), audio_rate, RATE)
    aec = EchoCanceller(sample_rate=RATE)
    cleaned = []

    def callback(mic: np.ndarray, loudspeaker: np.ndarray, frames: int, time: object, status: object) -> None:
        nonlocal to_play
        chunk, to_play = to_play[:frames], to_play[frames:]
        loudspeaker[:, 0] = np.pad(chunk, (0, frames - len(chunk)))
        cleaned.append(aec.process(mic, loudspeaker))  # The canceller finds the sound card's delay itself.

    with sounddevice.Stream(RATE, channels=1, dtype="float32", callback=callback) as stream:
        while len(to_play) and stream.active:
            sounddevice.sleep(500)
            print(f"delay {aec.delay_ms:4.0f} ms   echo reduction {aec.echo_reduction_db:5.1f} dB")
    soundfile.write(record, np.concatenate(cleaned), RATE)
    print(f"Wrote {record}")


if __name__ == "__main__":
    main(*sys.argv[1:])
