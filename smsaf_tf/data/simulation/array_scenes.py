"""Simulated recordings of a talker in noise, by a microphone array.

A `Stage` is the costly half: a room, and every source as ideal microphones hear it. `record` is the cheap half:
it picks microphones, gives them their faults and mixes. Training may record a stage several times.
"""

import dataclasses
import functools
import os
from collections.abc import Sequence

import numpy as np
from scipy import fft

from smsaf_tf.data.clips import SAMPLE_RATE, ArrayClip
from smsaf_tf.data.corpora.recordings import SPLITS
from smsaf_tf.data.simulation.array_noises import Draw, coloured_noise, random_noise, unit_power
from smsaf_tf.data.simulation.array_rooms import ArrayRoom, measured_responses, propagate, reverberation
from smsaf_tf.data.simulation.array_talkers import unusual_speech, voice
from smsaf_tf.data.simulation.sources import Folders, Source
from smsaf_tf.runtime.files.geometry import arrival_delays

SNR_RANGE_DB = (-5.0, 20.0)
QUIET_SNR_RANGE_DB = (20.0, 50.0)
# Varied scenes have more of the SNRs at which a model most easily does harm.
FAINT_NOISE_RANGE_DB, FAINT_NOISE_SHARE = (12.0, 26.0), 0.15
MUSIC_SHARE, MEASURED_SHARE = 0.15, 0.08  # Of the recorded noises, and of the stages.
RT60_RANGE = (0.12, 0.8)  # s
LEVEL_RANGE_DB = (-45.0, -20.0)  # Of the mixture, relative to full scale.
WALK_WAYPOINTS = 5
AZIMUTH_ERROR = 4.0  # Degrees, standard deviation: how well a user knows where the talker is.
STEERED_SHARES = (0.3, 0.5)  # Of varied scenes, those with a known direction: on a stage with no rival, and with one.
RIVAL_REACH = 1.2  # In critical distances. From further away, a direction hardly tells one talker from another.
TAKES, STAGES_IN_USE = 8, 96  # Training records each stage so many times, going round so many stages.


@dataclasses.dataclass(frozen=True)
class Stage:
    """`speech`, `noise` and `rival` are `[microphones, samples]`, each of unit power."""

    speech: np.ndarray
    noise: np.ndarray
    rival: np.ndarray | None  # Someone else who talks, from another direction.
    positions: np.ndarray  # [microphones, 3], in metres.
    direction: np.ndarray | None  # The unit vector towards the talker; None if two talkers take turns.


@dataclasses.dataclass(frozen=True)
class ArrayScene(ArrayClip):
    """A simulated clip. If the talker's direction is known, `delays` is when it reaches each microphone, in seconds."""

    delays: np.ndarray | None = None


class ArrayScenes:
    """Call it with a scene's number for that scene. The same number always gives the same scene.

    Args:
        varied: Use from two microphones to all of them and `unusual_speech`, and now and then say where the talker is.
        snr_db: At the first microphone; see `record`.
        music_dir: Music, which some noise sources then play.
        rooms_dir: Measured impulse responses, which some scenes then use in place of a simulated room and array.
        reuse: Record each training stage several times, which is cheaper.
    """

    def __init__(
        self,
        speech_dir: str | os.PathLike[str],
        noise_dir: str | os.PathLike[str] | None,
        split: str,
        seconds: float = 8.0,
        seed: int = 0,
        microphones: int = 6,
        varied: bool = False,
        snr_db: float | None = None,
        music_dir: Folders | None = None,
        rooms_dir: Folders | None = None,
        reuse: bool = True,
    ) -> None:
        speech = Source(speech_dir, split)
        noise: Draw = Source(noise_dir, split) if noise_dir else coloured_noise
        if music_dir:
            noise = functools.partial(_noise_or_music, noise, Source(music_dir, split))
        talker: Draw = functools.partial(unusual_speech, speech) if varied else speech
        measured = measured_responses(rooms_dir, split) if rooms_dir and varied else []
        self._key, self._reuse = (seed, SPLITS.index(split)), reuse and split == "train"
        self._microphones, self._varied, self._snr_db = microphones, varied, snr_db

        @functools.lru_cache(STAGES_IN_USE + 8 if self._reuse else 1)
        def stage(number: int) -> Stage:
            rng = np.random.default_rng([*self._key, number, 1])
            samples = round(seconds * SAMPLE_RATE)
            if measured and rng.random() < MEASURED_SHARE:
                return measured_stage(rng, speech, noise, samples, measured, talker)
            return random_stage(rng, speech, noise, samples, microphones, talker)

        self._stage = stage

    def __call__(self, number: int) -> ArrayScene:
        rng = np.random.default_rng([*self._key, number, 2])
        if self._reuse:
            number = number // (TAKES * STAGES_IN_USE) * STAGES_IN_USE + number % STAGES_IN_USE
        stage, microphones, steered = self._stage(number), self._microphones, False
        if self._varied:
            microphones = int(rng.integers(2, microphones + 1)) if rng.random() < 0.7 else microphones
            steered = rng.random() < STEERED_SHARES[stage.rival is not None]
        faint = self._varied and self._snr_db is None and rng.random() < FAINT_NOISE_SHARE
        snr_db = rng.uniform(*FAINT_NOISE_RANGE_DB) if faint else self._snr_db
        return record(rng, stage, min(microphones, len(stage.positions)), snr_db, steered)


def random_stage(
    rng: np.random.Generator, speech: Draw, noise: Draw, samples: int, microphones: int, talker: Draw | None = None
) -> Stage:
    """A talker who stands, walks or hands over to another, with up to three noise sources and diffuse noise.

    Args:
        talker: What the first talker says, if it is not `speech`.
    """
    room = ArrayRoom.random(rng, microphones, rt60=np.exp(rng.uniform(*np.log(RT60_RANGE))))
    start = room.place(rng, 0.3, rng.choice([1.0, 2.0, 3.0]))
    direction: np.ndarray | None = (start - room.centre) / np.linalg.norm(start - room.centre)
    words = voice(rng, talker or speech, samples)
    manner = rng.choice(["stands", "walks", "hands over"], p=[0.7, 0.18, 0.12])
    if manner == "hands over":
        first = np.arange(samples) < rng.uniform(0.3, 0.7) * samples
        heard = _hear(rng, room, words * first, [start])
        heard += _hear(rng, room, voice(rng, speech, samples) * ~first, [room.place(rng, 0.5, 2.0)])
        direction = None
    elif manner == "walks":
        end = room.inside(start + rng.normal(0, 0.3, 3) * [1, 1, 0.1] * np.linalg.norm(start - room.centre))
        heard = _hear(rng, room, words, list(np.linspace(start, end, WALK_WAYPOINTS)))
    else:
        heard = _hear(rng, room, words, [start])

    sources = rng.choice(4, p=[0.1, 0.35, 0.3, 0.25])
    din = np.zeros_like(heard)
    for _ in range(sources):
        sound = _hear(rng, room, random_noise(rng, speech, noise, samples), [room.place(rng, 0.6, 4.0)])
        din += _gain(rng, -8, 0) * unit_power(sound)
    if not sources or rng.random() < 0.4:
        sound = random_noise(rng, speech, noise, samples)
        copies = np.stack([np.roll(sound, index * samples // microphones) for index in range(microphones)])
        din += _gain(rng, -20, 0) * unit_power(room.diffuse(copies))

    rival = None
    is_near = np.linalg.norm(start - room.centre) < RIVAL_REACH * room.critical_distance
    if direction is not None and is_near and rng.random() < 0.6:
        place = room.place(rng, 0.8, 3.0)
        if (place - room.centre) @ direction < np.cos(np.radians(40)) * np.linalg.norm(place - room.centre):
            rival = unit_power(_hear(rng, room, voice(rng, speech, samples), [place]))
    return Stage(unit_power(heard), unit_power(din), rival, room.positions, direction)


def measured_stage(
    rng: np.random.Generator, speech: Draw, noise: Draw, samples: int, responses: Sequence[np.ndarray], talker: Draw
) -> Stage:
    """A talker and up to three noises, each through one of the `responses`, which are `[microphones, taps]`."""
    path = responses[int(rng.integers(len(responses)))]
    alike = [response for response in responses if len(response) == len(path)]
    heard = propagate(voice(rng, talker, samples), path[None])
    din = np.zeros_like(heard)
    for _ in range(rng.integers(1, 4)):
        response = alike[rng.integers(len(alike))]
        if rng.random() < 0.5:
            response = reverberation(response)
        din += _gain(rng, -8, 0) * unit_power(propagate(random_noise(rng, speech, noise, samples), response[None]))
    return Stage(unit_power(heard), unit_power(din), None, np.zeros((len(path), 3)), None)


def record(
    rng: np.random.Generator, stage: Stage, microphones: int, snr_db: float | None = None, steered: bool = False
) -> ArrayScene:
    """Records a stage with some of its microphones, which differ in gain and add noise of their own.

    Args:
        snr_db: At the first microphone. By default it is random, and now and then the room is quiet, a channel is
            duplicated or clips, or the band is narrow.
        steered: Whether the beamformer will be told where the talker is. Only then can a rival be told from the
            talker, so only then does one join in.
    """
    chosen = rng.permutation(len(stage.positions))[:microphones]
    speech = stage.speech[chosen]
    noise = np.roll(stage.noise[chosen], rng.integers(speech.shape[1]), axis=1)
    varied = snr_db is None
    if snr_db is None:
        # The lower of two draws: the hard end of the range needs the most practice.
        snr_db = rng.uniform(*QUIET_SNR_RANGE_DB) if rng.random() < 0.1 else rng.uniform(*SNR_RANGE_DB, 2).min()
    delays = None
    if steered and stage.direction is not None:
        delays = _reckoned_delays(rng, stage.positions[chosen], stage.direction)
        if stage.rival is not None:
            noise = _gain(rng, -20, 0) * noise + stage.rival[chosen]
    noise += _gain(rng, -50, -20) * np.sqrt(12) * (rng.random(noise.shape, np.float32) - 0.5)  # The microphones' own.
    noise *= speech[0].std() / noise[0].std() * 10 ** (-snr_db / 20)

    gains = 10 ** (rng.normal(0, rng.uniform(0, 2), (microphones, 1)) / 20)
    gains *= _gain(rng, *LEVEL_RANGE_DB) / (gains[0] * (speech[0] + noise[0]).std() + 1e-9)
    speech, noise = speech * gains.astype(np.float32), noise * gains.astype(np.float32)
    mics = speech + noise
    if varied and rng.random() < 0.12:
        _break_a_channel(rng, mics, speech)
    if varied and rng.random() < 0.1:
        mics, speech = _band_limited(rng, np.stack([mics, speech]))
    return ArrayScene("simulated", mics, speech, delays)


def _noise_or_music(noise: Draw, music: Draw, rng: np.random.Generator, samples: int) -> np.ndarray:
    return (music if rng.random() < MUSIC_SHARE else noise)(rng, samples)


def _hear(rng: np.random.Generator, room: ArrayRoom, sound: np.ndarray, path: list[np.ndarray]) -> np.ndarray:
    return propagate(sound, room.responses(rng, path))


def _gain(rng: np.random.Generator, lowest_db: float, highest_db: float) -> np.float32:
    return np.float32(10 ** (rng.uniform(lowest_db, highest_db) / 20))


def _break_a_channel(rng: np.random.Generator, mics: np.ndarray, speech: np.ndarray) -> None:
    """Duplicates a channel, or overdrives one. A dead channel is no different from a smaller array."""
    channel = rng.integers(len(mics))
    if channel and rng.random() < 0.4:
        original = rng.integers(channel)
        mics[channel], speech[channel] = mics[original], speech[original]
        return
    drive = _gain(rng, 0, 20) if channel else 1
    ceiling = np.quantile(np.abs(mics[channel, ::16]), rng.uniform(0.6 if channel else 0.95, 0.995))
    mics[channel] = drive * np.clip(mics[channel], -ceiling, ceiling)
    speech[channel] *= drive


def _band_limited(rng: np.random.Generator, sounds: np.ndarray) -> np.ndarray:
    """As if resampled from 8 kHz, or less often from a rate between that and 16 kHz."""
    edge = rng.uniform(3600, 4100) if rng.random() < 0.7 else rng.uniform(4100, 7800)  # Hz
    size = fft.next_fast_len(sounds.shape[-1], real=True)
    curve_db = np.interp(fft.rfftfreq(size, 1 / SAMPLE_RATE), [0.93 * edge, 1.07 * edge], [0, rng.uniform(-100, -40)])
    return fft.irfft(fft.rfft(sounds, size) * np.float32(10 ** (curve_db / 20)), size)[..., : sounds.shape[-1]]


def _reckoned_delays(rng: np.random.Generator, positions: np.ndarray, direction: np.ndarray) -> np.ndarray:
    azimuth = np.degrees(np.arctan2(direction[1], direction[0]))
    return arrival_delays(positions, azimuth + rng.normal(0, AZIMUTH_ERROR))
