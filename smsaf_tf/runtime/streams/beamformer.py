"""The beamformer's live interface."""

import math
import numbers
import os
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from smsaf_tf.errors import SmsafError
from smsaf_tf.runtime.files.geometry import Geometry, arrival_delays, plane_wave, read_geometry
from smsaf_tf.runtime.hop_runner import HopRunner
from smsaf_tf.runtime.model_file import load_model
from smsaf_tf.runtime.streams.samples import FLOAT32, Bytes, Chunk, decode, encode
from smsaf_tf.runtime.streams.stream import HopStream, Stream
from smsaf_tf.runtime.streams.upper_band import SILENCE, UpperBandGain

_FAR_ROW = 1  # Among a stream's channels: the rule for the upper band sees the first two.


def default_model(microphones: int, echo: bool) -> str:
    """A file runs an echo filter for each channel that it has, so a small array gets a file of its own."""
    if not echo:
        return "gsc"
    return "gsc-echo-4" if microphones in (2, 3, 4) else "gsc-echo"


class Beamformer(Stream):
    """Turns the channels of a microphone array into one: the talker as heard at the first microphone, with less noise.

    Instances share no state, so each may run on its own thread. One instance is for one thread at a time.

    Args:
        microphones: The number of channels: 2 to 8 for the shipped model.
        model: A shipped model's name, or the path of a `.tflite` file from `smsaf export`. By default "gsc", or
            with `echo` "gsc-echo", or for up to four microphones the faster "gsc-echo-4".
        sample_rate: Of the input and the output: 8000 to 192000 Hz.
        geometry: Needed only with an azimuth. `[microphones, 2 or 3]` positions in metres, a file of them,
            "line:SPACING" or "circle:RADIUS".
        azimuth: Where the talker is, in degrees from the x axis toward the y axis. Without it the model finds out.
        echo: Also cancel the echo of a loudspeaker, whose signal `process` then takes.
        suppress: With `echo`, False gives the beamformer's output, without the residual echo suppressor.

    Raises:
        SmsafError: An argument cannot be used.
    """

    def __init__(
        self,
        microphones: int,
        model: str | os.PathLike[str] | None = None,
        sample_rate: int = 16000,
        geometry: Geometry | None = None,
        azimuth: float | None = None,
        echo: bool = False,
        suppress: bool = True,
    ) -> None:
        self._model = file = load_model(default_model(microphones, echo) if model is None else model, "gsc")
        if echo and not file.takes_far:
            raise SmsafError(
                f"model {file.path.name} does not cancel echo; use gsc-echo, or join it with an echo "
                "canceller: smsaf export --canceller=aec"
            )
        runner = HopRunner(file)
        mics = runner.audio("mics", None)
        if not isinstance(microphones, numbers.Integral) or not 2 <= microphones <= len(mics):
            raise SmsafError(f"model {file.path.name} takes 2 to {len(mics)} microphones, not {microphones!r}")
        steering = runner.inputs.get("steering")
        if steering is None or steering.shape != (1, 2, len(mics), file.hop + 1):
            raise SmsafError(f"model {file.path} is damaged: it has no steering input to match its microphones")
        self._microphones: int = int(microphones)
        self._steering: np.ndarray = steering[0, :, :microphones]
        self._positions: np.ndarray | None = None if geometry is None else read_geometry(geometry, self._microphones)
        suppress = suppress or not file.takes_far  # Such a model has no suppressor to leave out.
        out = runner.audio("out" if suppress else "filtered")[0]
        latency = file.latency if suppress else file.filtered_latency
        inputs = list(mics[:microphones])
        delay = runner.states.get("state_delay")
        self._delay: np.ndarray | None = delay
        upper_band = _UpperBand()
        if file.takes_far:
            inputs.insert(_FAR_ROW, runner.audio("far")[0])
            upper_band = _UpperBand(UpperBandGain(lambda: 0 if delay is None else int(delay.item())))
        self._stream: HopStream = HopStream(runner, inputs, out, latency, sample_rate, upper_band)
        self.steer(azimuth=azimuth)

    @property
    def delay_ms(self) -> float | None:
        """How long the far end is being held back to meet its echo. None for a model with no delay tracker."""
        return None if self._delay is None else 1000 * self._delay.item() * self._model.hop / self._model.sample_rate

    @overload
    def process(self, mics: Bytes, far: Chunk | None = None) -> bytes: ...  # type: ignore[overload-overlap]
    @overload
    def process(self, mics: ArrayLike, far: Chunk | None = None) -> np.ndarray: ...
    def process(self, mics: Chunk, far: Chunk | None = None) -> Any:
        """Beamforms the next chunk of the stream. How the stream is cut into chunks changes no sample.

        Args:
            mics: `[samples, microphones]`, of any length: int16, int32, or floats with full scale at 1. Or bytes of
                interleaved little-endian int16.
            far: With `echo`, as many samples of what the loudspeaker was sent meanwhile. None is silence.

        Returns:
            A new chunk `[samples]` of the same type, `latency` samples late.

        Raises:
            SmsafError: The shape or type is wrong. The stream is left as it was.
        """
        heard = decode(mics, "mics", self._microphones)
        rows = list(heard.T)
        if self._model.takes_far:
            played = np.zeros(len(heard), FLOAT32) if far is None else decode(far, "far")
            if len(played) != len(heard):
                raise SmsafError(f"mics and far must be equally long; received {len(heard)} and {len(played)} samples")
            rows.insert(_FAR_ROW, played)
        elif far is not None:
            raise SmsafError("far needs a beamformer that cancels echo: Beamformer(microphones, echo=True)")
        return encode(self._stream.process(rows), mics)

    def steer(self, steering: ArrayLike | None = None, azimuth: float | None = None) -> None:
        """Says where the talker is, from the hop now being filled. With no argument, the model finds out again.

        Args:
            steering: Complex `[microphones, 513]`, at any scale: the talker's transfer function to each microphone,
                at `np.fft.rfftfreq(1024, 1 / 16000)` Hz whatever the stream's rate.
            azimuth: In degrees, for a beamformer that was given a geometry.
        """
        if azimuth is not None:
            if steering is not None:
                raise SmsafError("give a steering vector or an azimuth, not both")
            steering = self._toward(azimuth)
        if steering is None:
            self._steering.fill(0)
            return
        expected = f"steering must be finite numbers of shape {list(self._steering.shape[1:])}"
        try:
            vector = np.asarray(steering, np.complex128)
        except (ValueError, TypeError) as error:
            raise SmsafError(f"{expected}: {error}") from error
        if vector.shape != self._steering.shape[1:] or not np.isfinite(vector).all():
            raise SmsafError(f"{expected}; received shape {list(vector.shape)}")
        vector = vector / np.maximum(np.abs(vector).max(axis=0), np.finfo(float).tiny)  # Any scale then fits float32.
        self._steering[:] = vector.real, vector.imag

    def reset(self) -> None:
        """Forgets the stream so far and all that was learned from it. Steering that was given stays."""
        steering = self._steering.copy()
        self._stream.reset()
        self._steering[:] = steering

    def _toward(self, azimuth: float) -> np.ndarray:
        if self._positions is None:
            raise SmsafError("an azimuth needs the array's geometry")
        if not isinstance(azimuth, numbers.Real) or not math.isfinite(azimuth):
            raise SmsafError(f"the azimuth must be a number of degrees, not {azimuth!r}")
        return plane_wave(arrival_delays(self._positions, azimuth), self._model.hop, self._model.sample_rate)


class _UpperBand:
    """Above the model's band, the first microphone passes at the gain that the model gave the top of its own.

    With a far end, it passes at no more than an echo canceller would allow.
    """

    def __init__(self, against_echo: UpperBandGain | None = None) -> None:
        self._against_echo = against_echo
        self.channels = against_echo.channels if against_echo else 1

    def reset(self) -> None:
        if self._against_echo:
            self._against_echo.reset()

    def gain(self, lower: np.ndarray, upper: np.ndarray) -> float:
        out, mic = np.square(np.diff(lower[:2], 2)).sum(axis=1).tolist()
        most = self._against_echo.gain(lower, upper) if self._against_echo else 1.0
        return min(most, math.sqrt((out + SILENCE) / (mic + SILENCE)))
