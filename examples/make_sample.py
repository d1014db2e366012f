"""Makes the call that `smsaf demo` plays. Needs the `flite` program and `pip install "smsaf-tf[train]"`."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pyroomacoustics
import soundfile
from scipy.signal import butter, fftconvolve, sosfilt

from smsaf_tf.runtime import sample

FAR_LINE = (
    "Good morning. I am calling about the parcel that was due on Thursday. "
    "It should have six boxes of fresh peaches, and a jar of ginger jam for the shop."
)
NEAR_LINE = "Sorry to cut in, but it has just arrived. I will bring it over to you this afternoon."
ROOM_M, RT60_S = (4.6, 3.8, 2.6), 0.3
MICROPHONE_M, LOUDSPEAKER_M, TALKER_M = (2.0, 1.5, 0.9), (2.25, 1.55, 0.85), (1.8, 2.1, 1.2)
DEVICE_DELAY_S = 0.06
LOUDSPEAKER_BAND_HZ = (180, 7000)
FAR_DBFS, ECHO_DBFS, NEAR_DBFS, NOISE_DBFS = -22, -25, -25, -75  # RMS while each is sounding.
LENGTH = sample.SECONDS * sample.RATE


def speak(line: str, voice: str) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        wav = Path(folder, "speech.wav")
        subprocess.run(["flite", "-voice", voice, "-t", line, "-o", wav], check=True)
        speech, rate = soundfile.read(wav)
    assert rate == sample.RATE
    return speech


def place(signal: np.ndarray, start_s: float, dbfs: float) -> np.ndarray:
    levelled = signal * 10 ** (dbfs / 20) / signal.std()
    return np.pad(levelled, (round(start_s * sample.RATE), LENGTH))[:LENGTH]


def main() -> None:
    absorption, order = pyroomacoustics.inverse_sabine(RT60_S, ROOM_M)
    room = pyroomacoustics.ShoeBox(ROOM_M, sample.RATE, materials=pyroomacoustics.Material(absorption), max_order=order)
    room.add_source(LOUDSPEAKER_M).add_source(TALKER_M).add_microphone(MICROPHONE_M).compute_rir()
    loudspeaker_path, talker_path = room.rir[0]

    far = speak(FAR_LINE, "rms")
    played = sosfilt(butter(2, LOUDSPEAKER_BAND_HZ, "bandpass", fs=sample.RATE, output="sos"), far)
    echo = place(fftconvolve(played, loudspeaker_path), DEVICE_DELAY_S, ECHO_DBFS)
    near = place(fftconvolve(speak(NEAR_LINE, "slt"), talker_path), sample.NEAR_STARTS_S, NEAR_DBFS)
    noise = place(np.random.default_rng(0).standard_normal(LENGTH), 0, NOISE_DBFS)
    for name, signal in {"far": place(far, 0, FAR_DBFS), "mic": echo + near + noise, "near": near}.items():
        assert np.abs(signal).max() < 1
        soundfile.write(sample.path(name), signal, sample.RATE, "PCM_16")


if __name__ == "__main__":
    main()
