"""The second part of `smsaf demo`: a talker and three noises, heard by a ring of microphones."""

import time
from pathlib import Path

import numpy as np
import soundfile

from smsaf_tf.atomic import replacing
from smsaf_tf.errors import SmsafError
from smsaf_tf.evaluation.live import beamform_live
from smsaf_tf.evaluation.metrics import si_sdr
from smsaf_tf.runtime import sample
from smsaf_tf.runtime.files.geometry import arrival_delays, plane_wave, read_geometry
from smsaf_tf.runtime.streams.beamformer import Beamformer

MICROPHONES, GEOMETRY = 6, "circle:0.06"
TALKER_AZIMUTH, NOISE_AZIMUTHS = 30, (110, 200, 290)
SECONDS = 10
REFLECTIONS, RT60 = 40, 0.25  # s
_RESPONSE = 4096  # Samples.


def scene() -> tuple[np.ndarray, np.ndarray]:
    """The talker and the noise, each `[samples, microphones]`, equally loud."""
    rng = np.random.default_rng(0)
    talker = heard(rng, sample.load("far")[: SECONDS * sample.RATE], TALKER_AZIMUTH)
    sounds = noises(rng, len(NOISE_AZIMUTHS), len(talker))
    noise = np.sum([heard(rng, *source) for source in zip(sounds, NOISE_AZIMUTHS, strict=True)], axis=0)
    noise += 0.02 * noise.std() * rng.standard_normal(noise.shape)
    return 0.04 * talker / talker[:, 0].std(), 0.04 * noise / noise[:, 0].std()


def noises(rng: np.random.Generator, count: int, samples: int) -> np.ndarray:
    """`[count, samples]`, with roughly the colour of speech, so that no fixed filter would do."""
    hertz = np.fft.rfftfreq(samples, 1 / sample.RATE)
    colour = hertz / (hertz + 100) / (hertz + 500)
    return np.fft.irfft(np.fft.rfft(rng.standard_normal((count, samples))) * colour)


def heard(rng: np.random.Generator, sound: np.ndarray, azimuth: float, reflected: float = 0.3) -> np.ndarray:
    """A plane wave, then its reflections from all around, the first of which have this share of its amplitude."""
    positions = read_geometry(GEOMETRY, MICROPHONES)
    late = rng.uniform(0.004, RT60 / 2, REFLECTIONS)
    reflections = zip(rng.uniform(0, 360, REFLECTIONS), late, reflected * 10 ** (-3 * late / RT60), strict=True)
    response = sum(
        gain * plane_wave(0.005 + delay + arrival_delays(positions, angle), _RESPONSE // 2, sample.RATE)
        for angle, delay, gain in [(azimuth, 0, 1), *reflections]
    )
    size = 1 << (len(sound) + _RESPONSE).bit_length()
    return np.fft.irfft(np.fft.rfft(sound, size) * np.fft.rfft(np.fft.irfft(response), size))[:, : len(sound)].T


def timed(beamformer: Beamformer, mics: np.ndarray, far: np.ndarray | None = None) -> tuple[np.ndarray, str]:
    """The output in step with `[samples, microphones]`, and its speed in words."""
    started = time.process_time()
    out = beamform_live(beamformer, mics.T, far=far)
    factor = len(mics) / sample.RATE / max(time.process_time() - started, 1e-3)
    latency_ms = 1000 * beamformer.latency / sample.RATE
    return out, f"{factor:.0f} times real time on one core, with {latency_ms:.0f} ms of latency"


def write(folder: Path, **signals: np.ndarray) -> None:
    for name, signal in signals.items():
        with replacing(folder / f"{name}.wav") as temporary:
            try:
                soundfile.write(temporary, signal, sample.RATE)
            except soundfile.SoundFileError as error:
                raise SmsafError(f"cannot write {folder / name}.wav: {error}") from error


def show(folder: Path) -> None:
    """Writes the scene before and after, and says what changed."""
    talker, noise = scene()
    mics = talker + noise
    out, speed = timed(Beamformer(MICROPHONES), mics)
    write(folder, array=mics, array_before=mics[:, 0], array_after=out)
    print(
        f"\nA {SECONDS} s synthetic talker among {len(NOISE_AZIMUTHS)} noises, heard by {MICROPHONES} microphones. "
        "The beamformer is told nothing about them.\n\n"
        f"  talker         {si_sdr(talker[:, 0], out):.1f} dB above noise and distortion "
        f"({si_sdr(talker[:, 0], mics[:, 0]):.1f} dB at the first microphone)\n"
        f"  speed          {speed}\n\n"
        f"Listen to {folder / 'array_before.wav'}, then {folder / 'array_after.wav'}.\n"
        f"For a recording of your own, like {folder / 'array.wav'}: smsaf beamform --mics=array.wav --out=out.wav"
    )
