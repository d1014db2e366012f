"""Simulated calls, from any folders of speech, noise, music and measured rooms."""

import numpy as np
import soxr
from scipy import signal

from smsaf_tf.data.clips import SAMPLE_RATE, EchoClip, Talk
from smsaf_tf.data.corpora.recordings import SPLITS
from smsaf_tf.data.simulation import capture_faults
from smsaf_tf.data.simulation.array_noises import Draw, equalised, random_noise
from smsaf_tf.data.simulation.capture_faults import Capture
from smsaf_tf.data.simulation.echo_devices import MeasuredRooms, convolve, numbered_room, transducer
from smsaf_tf.data.simulation.path_faults import echo_of
from smsaf_tf.data.simulation.sources import Folders, Source
from smsaf_tf.data.simulation.transforms import active_level, apply_faults, at_unit_level, decibels, log_uniform, pick

ROOMS = 1500  # For each split; no two splits share one.
NOISES = 300  # Likewise, as they are costly too.
SHORT_DELAY_SECONDS = 0.028  # What a filter spans with room to spare.
LONG_DELAY_SECONDS = 0.97  # What the classical delay tracker finds.
LONGEST_DELAY_SECONDS = 1.51  # And the learned one.
TALKER_TO_ECHO_DB = (-20.0, 14.0)
TALKER_TO_MUSIC_DB = (-26.0, 0.0)  # A smart speaker: loud, but well behaved.
SOUND_DEVICE_SHARE = 0.2  # Of rough scenes, whose echo has only mild faults.
FAINT_ECHO_SHARE, TALKER_TO_FAINT_ECHO_DB = 0.15, (10.0, 28.0)
KINDS = {"double": 0.72, "far": 0.1, "near": 0.07, "headset": 0.11}  # A headset has a far end but no echo.
ROUGH_KINDS = {"double": 0.65, "far": 0.15, "near": 0.08, "headset": 0.12}
MEASURED_ROOM_SHARE, MUSIC_SHARE, BEEPS_SHARE = 0.35, 0.12, 0.04
LISTENS_FIRST_SHARE = 0.5  # Of rough double talk: as in most calls, the talker waits for the far end.
START_TOGETHER = {"double": 0.2, "far": 0.6, "headset": 0.5}


class EchoScenes:
    """Call it with a scene's number for that scene. The same number always gives the same scene."""

    def __init__(
        self,
        speech_dir: Folders,
        noise_dir: Folders | None,
        split: str,
        seconds: float = 12.0,
        seed: int = 0,
        max_delay_seconds: float = SHORT_DELAY_SECONDS,
        faults: str = "mild",
        music_dir: Folders | None = None,
        rooms_dir: Folders | None = None,
    ) -> None:
        self._rough = faults == "rough"
        self._music = Source(music_dir, split) if music_dir else None
        self._rooms = MeasuredRooms(rooms_dir, split) if rooms_dir else None
        self._speech = Source(speech_dir, split)
        self._recorded_noise: Draw = Source(noise_dir, split) if noise_dir else _white
        self._split, self._seed = SPLITS.index(split), seed
        self._max_delay = max_delay_seconds
        self._live = max_delay_seconds > SHORT_DELAY_SECONDS  # Such streams also start as a real device's do.
        self._samples = round(seconds * SAMPLE_RATE)
        self._noises: dict[int, np.ndarray] = {}

    def __call__(self, number: int, kind: str | None = None) -> EchoClip:
        """With `kind`, one of `KINDS`, the scene is of that kind."""
        rng = np.random.default_rng([self._seed, self._split, number])
        kind = kind or pick(rng, ROUGH_KINDS if self._rough else KINDS)
        room = numbered_room(self._split * ROOMS + int(rng.integers(ROOMS)))
        if self._rooms and rng.random() < MEASURED_ROOM_SHARE:
            room = self._rooms(rng, room)
        silence = np.zeros(self._samples, np.float32)
        # Until the tracker has spoken, a talker's first words look like the echo of the far end's.
        together = self._live and rng.random() < START_TOGETHER.get(kind, 0)
        music = self._music if self._music and rng.random() < MUSIC_SHARE else None
        far = self._idle_far_end(rng) if kind == "near" else self._far_end(rng, together, music)
        colour = transducer(rng, (20, 250), ripple_db=4)
        near = silence if kind == "far" else at_unit_level(convolve(self._voice(rng, together), colour, room.talker))
        if self._rough and kind == "double" and rng.random() < LISTENS_FIRST_SHARE:
            near = at_unit_level(_after_a_wait(rng, near))

        echo, delay, rough = silence, None, self._rough and rng.random() > (0.6 if music else SOUND_DEVICE_SHARE)
        if kind == "near":
            echo, delay = echo_of(rng, far, room, self._max_delay, rough)
            echo = echo * decibels(rng, -10, 25)
        elif kind != "headset":
            ratio_db = TALKER_TO_FAINT_ECHO_DB if rng.random() < FAINT_ECHO_SHARE else TALKER_TO_ECHO_DB
            echo, delay = echo_of(rng, far, room, self._max_delay, rough)
            echo = at_unit_level(echo) / decibels(rng, *(TALKER_TO_MUSIC_DB if music and not rough else ratio_db))
        noise = self._room_noise(rng)
        if self._live and rng.random() < 0.85:
            near, noise = _opened(rng, near, noise)

        capture = Capture(near, echo, noise, far)
        mixture, levels_db = capture.mic, (-50, -10) if self._rough else (-45, -15)
        gain = min(decibels(rng, *levels_db) / active_level(mixture), decibels(rng, -2, 1) / np.abs(mixture).max())
        capture = apply_faults(rng, capture_faults.FAULTS, capture.scaled(gain), self._rough)
        talk: Talk = "near" if kind in ("near", "headset") else "far" if kind == "far" else "double"
        signals = (np.clip(capture.mic, -1, 1), capture.far, capture.echo, capture.near)
        mic, far, echo, near = (each.astype(np.float32) for each in signals)
        return EchoClip(f"{kind}{number}", talk, mic, far, echo, near, delay)

    def _room_noise(self, rng: np.random.Generator) -> np.ndarray:
        """Relative to a talker of unit level."""
        quiet = rng.random() < 0.4
        noise = self._noise(rng) * decibels(rng, *((-65, -40) if quiet else (-42, -12)))
        noise += _white(rng, self._samples) * decibels(rng, -75, -45)
        if rng.random() < 0.2:
            noise += _rumble(rng, self._samples) * decibels(rng, -35, -8)
        if self._rough and rng.random() < 0.3:
            noise += _knocks(rng, self._samples) * decibels(rng, -24, 14)
        return noise

    def _far_end(self, rng: np.random.Generator, at_once: bool, music: Source | None) -> np.ndarray:
        if music:
            far = self._at_any_speed(rng, music)[: self._samples] * _turns(rng, self._samples, at_once)
        elif self._rough and rng.random() < BEEPS_SHARE:
            far = _beeps(rng, self._samples)
        elif rng.random() < 0.07:  # A video, a game, a notification.
            far = self._noise(rng) * _turns(rng, self._samples) + rng.choice([0, 1]) * self._voice(rng)
        else:
            far = self._voice(rng, at_once)
        far = at_unit_level(convolve(far, transducer(rng, (20, 300), ripple_db=4)))
        if rng.random() < 0.55:
            far += self._noise(rng) * decibels(rng, -60, -15)
        usual_db = (-36, -10) if self._rough else (-32, -14)
        return np.clip(far * decibels(rng, *(usual_db if rng.random() < 0.8 else (-52, -30))), -1, 1)

    def _idle_far_end(self, rng: np.random.Generator) -> np.ndarray:
        sound = _white(rng, self._samples) if rng.random() < 0.5 else self._noise(rng)
        return sound * decibels(rng, -95, -52) * np.float32(rng.random() < 0.7)

    def _voice(self, rng: np.random.Generator, at_once: bool = False) -> np.ndarray:
        """Speech with pauses."""
        speech = self._at_any_speed(rng, self._speech)
        if self._rough and rng.random() < 0.3:
            speech = at_unit_level(equalised(rng, speech, ripple_db=4, tilt_db=rng.uniform(-1, 3)))
        if rng.random() < 0.5:  # A duller or a brighter microphone.
            speech = at_unit_level(speech[1:] - np.float32(rng.uniform(-0.6, 0.9)) * speech[:-1])
        return speech[: self._samples] * _turns(rng, self._samples, at_once)

    def _at_any_speed(self, rng: np.random.Generator, source: Source) -> np.ndarray:
        """A little more than a scene's length. Changing the speed makes new voices and tunes of a few."""
        speed = round(log_uniform(rng, 0.8, 1.25), 2) if rng.random() < 0.7 else 1
        sound = source(rng, int(self._samples * speed) + 4)
        return sound if speed == 1 else soxr.resample(sound, SAMPLE_RATE * speed, SAMPLE_RATE)

    def _noise(self, rng: np.random.Generator) -> np.ndarray:
        number = int(rng.integers(NOISES))
        if number not in self._noises:
            own = np.random.default_rng([self._seed, self._split, number, 1])
            # No babble: whoever speaks in the room is to be heard.
            self._noises[number] = random_noise(own, _white, self._recorded_noise, self._samples)
        return np.roll(self._noises[number], rng.integers(self._samples))


def _white(rng: np.random.Generator, samples: int) -> np.ndarray:
    return rng.standard_normal(samples, np.float32)


def _opened(rng: np.random.Generator, near: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A microphone that has just been switched on: nobody is in mid-word, and it may click."""
    seconds = np.arange(len(near), dtype=np.float32) / SAMPLE_RATE
    if rng.random() < 0.5:
        click = convolve(_white(rng, SAMPLE_RATE // 4), np.exp(-np.arange(64, dtype=np.float32) / rng.uniform(0.3, 12)))
        click *= np.exp(-seconds[: len(click)] / log_uniform(rng, 0.003, 0.03)) * decibels(rng, -30, 0) / click.std()
        noise = noise + np.pad(click, (0, len(noise) - len(click))).astype(np.float32)
    return near * np.clip((seconds - 0.035) / 0.015, 0, 1), noise


def _after_a_wait(rng: np.random.Generator, voice: np.ndarray) -> np.ndarray:
    wait = int(len(voice) * rng.uniform(0.1, 0.45))
    fade = np.minimum(np.arange(len(voice) - wait, dtype=np.float32) * (50 / SAMPLE_RATE), 1)
    later = np.pad(voice[: len(fade)] * fade, (wait, 0))
    return later if active_level(later) > 0.1 * active_level(voice) else voice


def _rumble(rng: np.random.Generator, samples: int) -> np.ndarray:
    """Handling, fans and traffic, below the voice. It leaks into every bin of an unwindowed transform."""
    low_pass = signal.butter(2, log_uniform(rng, 10, 120), fs=SAMPLE_RATE, output="sos")
    return at_unit_level(signal.sosfilt(low_pass, _white(rng, samples)).astype(np.float32))


def _turns(rng: np.random.Generator, samples: int, at_once: bool = False) -> np.ndarray:
    """A gain that is near one while a side talks, and zero in its pauses. `at_once`, it starts after a breath."""
    gain, fade = np.ones(samples, np.float32), np.linspace(0, 1, SAMPLE_RATE // 50, dtype=np.float32)
    if at_once:
        position, talking = int(SAMPLE_RATE * log_uniform(rng, 0.02, 0.5)), True
        gain[:position] = 0
    elif rng.random() < 0.3:
        return gain
    else:
        position, talking = 0, rng.random() < 0.5
    while position < samples:
        length = int(SAMPLE_RATE * (rng.uniform(0.6, 6) if talking else log_uniform(rng, 0.3, 6)))
        length = min(length, max(samples // 2, 2 * len(fade)))
        turn = np.full(length, talking * decibels(rng, -5, 3), np.float32)
        turn[: len(fade)] *= fade
        turn[-len(fade) :] *= fade[::-1]
        gain[position : position + length] = turn[: samples - position]
        position, talking = position + length, not talking
    return gain


def _beeps(rng: np.random.Generator, samples: int) -> np.ndarray:
    """A ring tone or an alarm. It repeats, so only its start tells one delay from another."""
    seconds = np.arange(samples) / SAMPLE_RATE - rng.uniform(0, 1.5)
    period = rng.uniform(0.25, 1.2)
    inside = np.minimum(seconds % period, period * rng.uniform(0.15, 0.6) - seconds % period)
    pitches = [log_uniform(rng, 300, 3000) for _ in range(rng.integers(1, 4))]
    clock = seconds % period if rng.random() < 0.5 else seconds
    tones = sum(np.sin(2 * np.pi * (pitch * clock % 1).astype(np.float32)) for pitch in pitches)
    return (tones * np.clip(inside / log_uniform(rng, 0.001, 0.02), 0, 1) * (seconds > 0)).astype(np.float32)


def _knocks(rng: np.random.Generator, samples: int) -> np.ndarray:
    """Taps on the device, keys and clicks, of about unit peak."""
    knocks = np.zeros(samples, np.float32)
    for _ in range(rng.integers(1, 2 + samples // SAMPLE_RATE)):
        knock = knocks[rng.integers(samples) :][: SAMPLE_RATE // 4]
        decay = np.exp(-np.arange(len(knock)) / SAMPLE_RATE / log_uniform(rng, 0.002, 0.06))
        ringing = equalised(rng, _white(rng, len(knock)), ripple_db=7, tilt_db=rng.uniform(-6, 6)) * decay
        knock += ringing / (np.abs(ringing).max() + 1e-9) * decibels(rng, -15, 0)
    return knocks
