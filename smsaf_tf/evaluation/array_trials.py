"""The recordings that a beamformer's conditions are made of: one room and talker, recorded well and badly."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
import soxr

from smsaf_tf.data.clips import SAMPLE_RATE
from smsaf_tf.data.simulation.array_noises import Draw, random_noise, unit_power
from smsaf_tf.data.simulation.array_rooms import ArrayRoom, propagate, reverberation
from smsaf_tf.data.simulation.array_scenes import SNR_RANGE_DB, Stage, random_stage, record
from smsaf_tf.runtime.files.geometry import plane_wave

SECONDS = 8
MICROPHONES = 6  # Unless a trial says otherwise.
_MOST_MICROPHONES = 8
_HOP = 512
_HALL_RT60, _HALL_DISTANCES, _HALL_SNR_DB = 0.8, (1.5, 3.0), 45.0  # s, m, dB
_PHONE_NOISES = 2


@dataclasses.dataclass(frozen=True)
class Trial:
    """`mics` is `[microphones, samples]`. `speech` is the talker at the first that works, in the scored end."""

    mics: np.ndarray
    speech: np.ndarray
    working: np.ndarray | None = None  # What that microphone heard, if it is not `mics[0]`.
    steering: np.ndarray | None = None


class Trials:
    """The trials of one scene. Each is the same whichever others are made, and at 0 dB SNR by default."""

    def __init__(self, speech: Draw, noise: Draw, seed: int, number: int, phones: Sequence[np.ndarray] = ()) -> None:
        self._speech, self._noise, self._key, self._phones = speech, noise, (seed, number), phones

    def plain(self, microphones: int = MICROPHONES, snr_db: float = 0.0) -> Trial:
        scene = record(self._rng(1), self._stage, microphones, snr_db)
        assert scene.speech is not None
        return Trial(scene.mics, scene.speech[0])

    def any_snr(self) -> Trial:
        return self.plain(snr_db=self._rng(6).uniform(*SNR_RANGE_DB))

    def phone(self) -> Trial:
        """A talker through each measured response in turn. Noises are far away: only their reverberation arrives."""
        rng, samples = self._rng(7), SECONDS * SAMPLE_RATE
        talker = propagate(self._speech(rng, samples), self._phones[self._key[1] % len(self._phones)][None])
        din = np.zeros_like(talker)
        for index in rng.integers(len(self._phones), size=_PHONE_NOISES):
            tail = reverberation(self._phones[index])
            din += unit_power(propagate(random_noise(rng, self._speech, self._noise, samples), tail[None]))
        scene = record(rng, Stage(unit_power(talker), unit_power(din), None, np.zeros((2, 3)), None), 2, 0.0)
        assert scene.speech is not None
        return Trial(scene.mics, scene.speech[0])

    def aimed(self) -> Trial:
        """The beamformer is told the talker's azimuth, roughly; unless two talkers take turns."""
        scene = record(self._rng(1), dataclasses.replace(self._stage, rival=None), MICROPHONES, 0.0, steered=True)
        assert scene.speech is not None
        steering = None if scene.delays is None else plane_wave(scene.delays, _HOP, SAMPLE_RATE)
        return Trial(scene.mics, scene.speech[0], None, steering)

    def rival(self, told: bool) -> Trial:
        """Most of the noise is a second talker. The beamformer may be told the first one's azimuth, roughly."""
        scene = record(self._rng(1), self._stage_with_rival, MICROPHONES, 0.0, steered=True)
        assert scene.speech is not None and scene.delays is not None
        return Trial(scene.mics, scene.speech[0], None, plane_wave(scene.delays, _HOP, SAMPLE_RATE) if told else None)

    def hall(self, microphones: int = MICROPHONES) -> Trial:
        """A distant talker in a quiet, reverberant room, where a sidelobe canceller is apt to cancel the talker."""
        rng, samples = self._rng(2), SECONDS * SAMPLE_RATE
        room = ArrayRoom.random(rng, microphones, _HALL_RT60)
        heard = propagate(self._speech(rng, samples), room.responses(rng, [room.place(rng, *_HALL_DISTANCES)]))
        hiss = room.diffuse(rng.standard_normal(heard.shape, np.float32))
        scene = record(rng, Stage(unit_power(heard), hiss, None, room.positions, None), microphones, _HALL_SNR_DB)
        assert scene.speech is not None
        return Trial(scene.mics, scene.speech[0])

    def scaled(self, level_db: float) -> Trial:
        """The first microphone is at this level, relative to full scale."""
        trial = self.plain()
        gain = 10 ** (level_db / 20) / trial.mics[0].std()
        return Trial(gain * trial.mics, gain * trial.speech)

    def dead(self, channel: int, hiss: float = 0.0) -> Trial:
        """A channel holds zeros, or only its converter's noise at this level."""
        scene, reference = record(self._rng(1), self._stage, MICROPHONES, 0.0), int(channel == 0)
        assert scene.speech is not None
        scene.mics[channel] = hiss * self._rng(3).standard_normal(scene.mics.shape[1])
        return Trial(scene.mics, scene.speech[reference], scene.mics[reference])

    def dying(self) -> Trial:
        """The first microphone dies half way through, and the second takes its place."""
        scene, half = record(self._rng(1), self._stage, MICROPHONES, 0.0), SECONDS * SAMPLE_RATE // 2
        assert scene.speech is not None
        speech = np.concatenate([scene.speech[0, :half], scene.speech[1, half:]])
        unprocessed = np.concatenate([scene.mics[0, :half], scene.mics[1, half:]])
        scene.mics[0, half:] = 0
        return Trial(scene.mics, speech, unprocessed)

    def duplicated(self, copies: int) -> Trial:
        trial = self.plain()
        trial.mics[1 : 1 + copies] = trial.mics[0]
        return trial

    def clipping(self, channel: int, share: float) -> Trial:
        """So large a share of a channel's samples is clipped."""
        trial = self.plain()
        ceiling = np.quantile(np.abs(trial.mics[channel]), 1 - share)
        trial.mics[channel] = np.clip(trial.mics[channel], -ceiling, ceiling)
        return trial

    def offset(self) -> Trial:
        """Each channel has its own constant offset, of about the sound's level."""
        trial = self.plain()
        return Trial(trial.mics + self._rng(3).normal(0, trial.mics.std(), (MICROPHONES, 1)), trial.speech)

    def slammed(self) -> Trial:
        """The scene follows half a second of noise that is 30 dB louder, which is not scored."""
        trial = self.plain()
        burst = 30 * trial.mics.std() * self._rng(3).standard_normal((MICROPHONES, SAMPLE_RATE // 2))
        return Trial(np.hstack([np.clip(burst, -1, 1), trial.mics]), trial.speech, trial.mics[0])

    def narrowband(self) -> Trial:
        """Recorded at 8 kHz."""
        trial = self.plain()
        mics, speech = (soxr.resample(soxr.resample(each.T, 2, 1), 1, 2).T for each in (trial.mics, trial.speech))
        return Trial(mics, speech)

    def muted(self) -> Trial:
        """Digital silence in every channel for the first second, and for two more in the middle."""
        trial = self.plain()
        heard = ~np.isin(np.arange(len(trial.speech)) // SAMPLE_RATE, (0, 4, 5))
        return Trial(trial.mics * heard, trial.speech * heard)

    def _rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([*self._key, *purpose])

    def _draw_stage(self, rng: np.random.Generator) -> Stage:
        return random_stage(rng, self._speech, self._noise, SECONDS * SAMPLE_RATE, _MOST_MICROPHONES)

    @functools.cached_property
    def _stage(self) -> Stage:
        return self._draw_stage(self._rng(0))

    @functools.cached_property
    def _stage_with_rival(self) -> Stage:
        rng, stage = self._rng(4), self._stage
        while stage.rival is None:
            stage = self._draw_stage(rng)
        return stage
