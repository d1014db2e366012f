"""Keeps a Pipecat agent from hearing itself.

pipeline = Pipeline([transport.input(), EchoCancellation(transport.output()), stt, ..., transport.output()])
"""

import os
from typing import Any

try:
    from pipecat.frames.frames import Frame, InputAudioRawFrame, InterruptionFrame, OutputAudioRawFrame
    from pipecat.processors.frame_processor import FrameDirection, FrameProcessor
    from pipecat.transports.base_output import BaseOutputTransport
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f'{error}. Install it with: pip install "smsaf-tf[pipecat]"', name=error.name) from error

from smsaf_tf.adapters.agent_call import AgentCall
from smsaf_tf.errors import SmsafError
from smsaf_tf.runtime.streams.duplex import DuplexCanceller


class EchoCancellation(FrameProcessor):
    """Cancels the echo in the input audio that passes through it. It belongs straight after `transport.input()`.

    The reference is taken by wrapping the output's `write_audio_frame`. Frames before the output are not yet paced or
    mixed, and may never be played; those after it come when their sound may have begun.

    Args:
        output: `transport.output()`.
        model: As for `DuplexCanceller`.
        suppress: The same.
        **kwargs: For `FrameProcessor`.
    """

    def __init__(
        self, output: BaseOutputTransport, model: str | os.PathLike[str] = "aec", suppress: bool = True, **kwargs: Any
    ) -> None:
        if not isinstance(output, BaseOutputTransport):
            raise SmsafError(f"EchoCancellation takes transport.output(); received {type(output).__name__}")
        super().__init__(**kwargs)
        self._call, self._write = AgentCall(model, suppress), output.write_audio_frame
        output.write_audio_frame = self._play_and_write

    @property
    def canceller(self) -> DuplexCanceller | None:
        """For its delay, echo reduction, queue length and underruns. None until the first input audio."""
        return self._call.canceller

    async def process_frame(self, frame: Frame, direction: FrameDirection) -> None:
        await super().process_frame(frame, direction)
        if isinstance(frame, InputAudioRawFrame) and direction == FrameDirection.DOWNSTREAM:
            frame.audio = self._call.capture(frame.audio, frame.sample_rate, frame.num_channels)
        elif isinstance(frame, InterruptionFrame):
            self._call.interrupt()
        await self.push_frame(frame, direction)

    async def _play_and_write(self, frame: OutputAudioRawFrame) -> bool:
        if frame.transport_destination is not None:  # Another track, not the one that this microphone hears.
            return await self._write(frame)
        self._call.play(frame.audio, frame.sample_rate, frame.num_channels)
        written = await self._write(frame)
        if written is False:  # Nobody is connected, and Pipecat runs through its queue at once.
            self._call.interrupt(in_flight_s=0)
        return written
