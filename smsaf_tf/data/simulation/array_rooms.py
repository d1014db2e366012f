"""Microphone arrays in rooms: layouts, impulse responses and diffuse sound fields."""

import dataclasses

import numpy as np
import pyroomacoustics
from scipy import fft, signal

from smsaf_tf.data.clips import SAMPLE_RATE
from smsaf_tf.data.corpora.recordings import decode
from smsaf_tf.data.simulation.sources import Folders, audio_files
from smsaf_tf.errors import SmsafError
from smsaf_tf.runtime.files.geometry import SPEED_OF_SOUND

WALL_MARGIN = 0.3  # m: no microphone or source is nearer to a wall.
MISPLACEMENT = 0.001  # m, standard deviation.
EARLY_ORDER = 7  # Image sources of this order cover the early part of a response.
EARLY_SECONDS = 0.035  # After the direct sound. A statistical tail follows: far cheaper than more images.
DIRECT_SAMPLES = 80  # The direct sound is over 5 ms after its peak.
COHERENCE_BANDS = 256
TAIL_BANDS = (0, 1000, 3000, SAMPLE_RATE // 2)  # Hz: each band of the tail decays at its own rate.


def random_layout(rng: np.random.Generator, microphones: int) -> np.ndarray:
    """Returns `[microphones, 3]` positions in metres about the origin: a line, a ring, a grid or a cloud."""
    aperture = np.exp(rng.uniform(np.log(0.05), np.log(0.35)))
    index = np.arange(microphones)
    positions = np.zeros((microphones, 3))
    shape = rng.choice(["line", "ring", "grid", "cloud"])
    if shape == "line":
        positions[:, 0] = aperture * index / (microphones - 1)
    elif shape == "ring":
        angle = 2 * np.pi * index / microphones
        positions[:, 0], positions[:, 1] = aperture / 2 * np.cos(angle), aperture / 2 * np.sin(angle)
    elif shape == "grid":
        columns = max(2, (microphones + 1) // 2)
        positions[:, 0] = aperture * (index % columns) / (columns - 1)
        positions[:, rng.integers(1, 3)] = aperture * rng.uniform(0.3, 1) * (index // columns)
    else:
        positions = aperture * rng.uniform(-0.5, 0.5, (microphones, 3)) * [1, 1, 0.4]
    turn = rng.uniform(0, 2 * np.pi)
    rotation = np.array([[np.cos(turn), np.sin(turn), 0], [-np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
    return (positions - positions.mean(axis=0)) @ rotation


class DiffuseField:
    """Gives independent signals the coherence of sound from all directions at once: sinc(2·f·distance / c)."""

    def __init__(self, positions: np.ndarray):
        distances = np.linalg.norm(positions[:, None] - positions[None], axis=-1)
        hertz = (np.arange(COHERENCE_BANDS) + 0.5) * SAMPLE_RATE / 2 / COHERENCE_BANDS
        values, vectors = np.linalg.eigh(np.sinc(2 * hertz[:, None, None] * distances / SPEED_OF_SOUND))
        # The symmetric square root, unlike the eigenvectors, is continuous from band to band.
        roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.transpose(0, 2, 1)
        self._mixing = roots.astype(np.float32)

    def __call__(self, signals: np.ndarray) -> np.ndarray:
        """Mixes `[microphones, samples]` independent signals of like spectrum."""
        microphones, samples = signals.shape
        size = 2 * COHERENCE_BANDS * fft.next_fast_len(-(-samples // (2 * COHERENCE_BANDS)), real=True)
        spectra = fft.rfft(signals.astype(np.float32), size)[:, :-1]
        bands = spectra.reshape(microphones, COHERENCE_BANDS, -1).transpose(1, 0, 2)
        mixed = (self._mixing @ np.ascontiguousarray(bands).view(np.float32)).view(np.complex64)
        return fft.irfft(mixed.transpose(1, 0, 2).reshape(microphones, -1), size)[:, :samples]


@dataclasses.dataclass(frozen=True)
class ArrayRoom:
    """A shoebox with an array in it. Lengths are in metres, `rt60` in seconds."""

    size: np.ndarray
    rt60: float
    positions: np.ndarray
    misplacement: np.ndarray  # From where each microphone should be to where it is: a mismatch of phase.
    diffuse: DiffuseField

    @classmethod
    def random(cls, rng: np.random.Generator, microphones: int, rt60: float) -> "ArrayRoom":
        size = rng.uniform([3, 3, 2.4], [9, 7, 3.6])
        centre = rng.uniform([0.6, 0.6, 0.7], [size[0] - 0.6, size[1] - 0.6, 1.6])
        positions = centre + random_layout(rng, microphones)
        return cls(size, rt60, positions, rng.normal(0, MISPLACEMENT, positions.shape), DiffuseField(positions))

    @property
    def centre(self) -> np.ndarray:
        return self.positions.mean(axis=0)

    @property
    def critical_distance(self) -> float:
        """Where a source's reverberation is as loud as its direct sound, by Sabine."""
        return 0.057 * float(np.sqrt(self.size.prod() / self.rt60))

    def inside(self, point: np.ndarray) -> np.ndarray:
        return np.clip(point, WALL_MARGIN, self.size - WALL_MARGIN)

    def place(self, rng: np.random.Generator, nearest: float, farthest: float) -> np.ndarray:
        """Returns a point in the room whose distance from the array is in the given range."""
        while True:
            azimuth, elevation = rng.uniform(0, 2 * np.pi), rng.uniform(-0.2, 0.5)
            direction = np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]) * np.cos(elevation)
            point = self.centre + rng.uniform(nearest, farthest) * direction
            if np.array_equal(point, self.inside(point)):
                return point

    def responses(self, rng: np.random.Generator, sources: list[np.ndarray]) -> np.ndarray:
        """Returns impulse responses `[sources, microphones, taps]`, with a direct sound of 1 at one metre."""
        volume = self.size.prod()
        surface = 2 * (self.size * np.roll(self.size, 1)).sum()
        absorption = 1 - np.exp(-24 * np.log(10) * volume / (SPEED_OF_SOUND * surface * self.rt60))  # Eyring.
        room = pyroomacoustics.ShoeBox(
            self.size, fs=SAMPLE_RATE, materials=pyroomacoustics.Material(absorption), max_order=EARLY_ORDER
        )
        room.add_microphone_array((self.positions + self.misplacement).T)
        for source in sources:
            room.add_source(source)
        room.compute_rir()

        time = np.arange(int((0.1 + 0.8 * self.rt60) * SAMPLE_RATE)) / SAMPLE_RATE
        responses = np.zeros((len(sources), len(self.positions), len(time)), np.float32)
        for index, source in enumerate(sources):
            for microphone, row in enumerate(room.rir):
                early = row[index][: len(time)]
                responses[index, microphone, : len(early)] = early
            handover = np.linalg.norm(source - self.centre) / SPEED_OF_SOUND + EARLY_SECONDS
            late = np.clip((time - handover) / 0.01, 0, 1)
            responses[index] = np.sqrt(1 - late) * responses[index] + np.sqrt(late) * self._tail(rng, time)
        return responses

    def _tail(self, rng: np.random.Generator, time: np.ndarray) -> np.ndarray:
        """Diffuse noise with the power of the image sources that arrive at each time: 4πc / V, decaying."""
        power = 4 * np.pi * SPEED_OF_SOUND / (self.size.prod() * SAMPLE_RATE)
        size = fft.next_fast_len(len(time), real=True)
        spectra = fft.rfft(self.diffuse(rng.standard_normal((len(self.positions), size), np.float32)))
        band_of_bin = np.digitize(fft.rfftfreq(size, 1 / SAMPLE_RATE), TAIL_BANDS[1:-1])
        rt60s = self.rt60 * np.cumprod([1, *rng.uniform(0.7, 1, len(TAIL_BANDS) - 2)])
        return np.sqrt(power) * sum(
            fft.irfft(spectra * (band_of_bin == band), size)[:, : len(time)] * 10 ** (-3 * time / rt60)
            for band, rt60 in enumerate(rt60s)
        )


def measured_responses(folders: Folders, split: str) -> list[np.ndarray]:
    """The impulse responses there that were measured with several microphones, each `[microphones, taps]`."""
    responses = [decode(path) for path in audio_files(folders, split)]
    if not (usable := [response for response in responses if len(response) > 1 and response.any(axis=1).all()]):
        raise SmsafError(f"{folders} holds no {split} impulse response with sound on each of two or more channels")
    return usable


def reverberation(response: np.ndarray) -> np.ndarray:
    """`[microphones, taps]` without the direct sound, as from a source that is far away. A dry one stays whole."""
    tail = response[:, np.abs(response[0]).argmax() + DIRECT_SAMPLES :]
    return tail if tail[0].any() else response


def propagate(source: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """Plays `[samples]` from a source that glides through `[waypoints, microphones, taps]` responses."""
    samples, waypoints = len(source), len(responses)
    heard = np.zeros((responses.shape[1], samples + responses.shape[2]), np.float32)
    progress = np.linspace(0, waypoints - 1, samples, dtype=np.float32)
    for waypoint, response in enumerate(responses):
        share = 1 - np.abs(progress - waypoint)
        first, last = np.flatnonzero(share > 0)[[0, -1]]
        part = (source * share)[None, first : last + 1].astype(np.float32)
        wet = signal.fftconvolve(part, response, axes=1)
        heard[:, first : first + wet.shape[1]] += wet
    return heard[:, :samples]
