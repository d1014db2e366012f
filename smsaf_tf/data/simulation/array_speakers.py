"""Simulated smart speakers: a ring of microphones above the loudspeaker whose echo they hear."""

import dataclasses

import numpy as np

from smsaf_tf.data.clips import SAMPLE_RATE
from smsaf_tf.data.simulation.array_noises import Draw, random_noise, unit_power
from smsaf_tf.data.simulation.array_rooms import MISPLACEMENT, ArrayRoom, DiffuseField, propagate
from smsaf_tf.data.simulation.loudspeaker_faults import played
from smsaf_tf.runtime.files.geometry import read_geometry

RT60 = 0.3  # s
RADIUS_RANGE, HEIGHT = (0.03, 0.05), 0.12  # m: of the ring, and its height above the loudspeaker.
TALKER_DISTANCES, NOISE_DISTANCES = (1.0, 2.5), (1.0, 4.0)  # m
DELAY_RANGE = (0.02, 0.2)  # s, from the reference to the loudspeaker.
FAR_DBFS, ECHO_DBFS, ROOM_DBFS = -24.0, -24.0, -38.0  # The talker and the noise are each at the last.
_DIFFUSE_DB, _SELF_NOISE_DB = -10.0, -35.0  # Relative to the noise source.


@dataclasses.dataclass(frozen=True)
class SpeakerScene:
    """`far` is `[samples]`. The others are `[microphones, samples]`, and the microphones hear their sum."""

    far: np.ndarray
    echo: np.ndarray
    speech: np.ndarray
    noise: np.ndarray


def speaker_scene(
    rng: np.random.Generator,
    programme: Draw,
    speech: Draw,
    noise: Draw,
    samples: int,
    talker_from: int,
    microphones: int = 4,
    distorting: bool = False,
) -> SpeakerScene:
    """The device plays `programme` throughout, in a room with one source of noise and a diffuse one.

    Args:
        talker_from: The sample at which the talker starts. Levels are those of the first microphone from there on.
        distorting: Whether the loudspeaker has the mild faults of simulated calls. The room is the same either way.
    """
    room = ArrayRoom.random(rng, microphones, RT60)
    ring = read_geometry(f"circle:{rng.uniform(*RADIUS_RANGE)}", microphones)
    positions = room.centre + np.pad(ring, ((0, 0), (0, 3 - ring.shape[1])))
    room = ArrayRoom(room.size, RT60, positions, rng.normal(0, MISPLACEMENT, positions.shape), DiffuseField(positions))
    loudspeaker = room.centre + rng.normal([0, 0, -HEIGHT], 0.01)
    paths = room.responses(rng, [loudspeaker, room.place(rng, *TALKER_DISTANCES), room.place(rng, *NOISE_DISTANCES)])
    gains = _amplitude(rng.normal(0, 1, (microphones, 1)))

    def at_level(heard: np.ndarray, level_db: float) -> np.ndarray:
        heard = gains * heard
        return (heard * _amplitude(level_db) / (heard[0, talker_from:].std() + 1e-9)).astype(np.float32)

    far = np.clip(unit_power(programme(rng, samples)) * _amplitude(FAR_DBFS), -1, 1)
    voice = np.pad(speech(rng, samples - talker_from), (talker_from, 0))
    din = unit_power(propagate(random_noise(rng, speech, noise, samples), paths[2:]))
    sound = random_noise(rng, speech, noise, samples)
    copies = np.stack([np.roll(sound, index * samples // microphones) for index in range(microphones)])
    din += _amplitude(_DIFFUSE_DB) * room.diffuse(copies) + _amplitude(_SELF_NOISE_DB) * rng.standard_normal(din.shape)
    delay = round(rng.uniform(*DELAY_RANGE) * SAMPLE_RATE)
    emitted = np.pad(played(rng, far, rough=False) if distorting else far, (delay, 0))[:samples]
    echo, talker = propagate(emitted, paths[:1]), propagate(voice, paths[1:2])
    return SpeakerScene(far, at_level(echo, ECHO_DBFS), at_level(talker, ROOM_DBFS), at_level(din, ROOM_DBFS))


def _amplitude(decibels: float | np.ndarray) -> np.ndarray:
    return np.asarray(10 ** (decibels / 20), np.float32)
