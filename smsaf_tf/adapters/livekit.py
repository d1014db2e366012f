"""Keeps a LiveKit agent from hearing itself.

await session.start(agent, room=ctx.room)
EchoCancellation(session)
"""

import os

try:
    from livekit import rtc
    from livekit.agents import AgentSession
    from livekit.agents.voice import io
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f'{error}. Install it with: pip install "smsaf-tf[livekit]"', name=error.name) from error

from smsaf_tf.adapters.agent_call import AgentCall
from smsaf_tf.errors import SmsafError
from smsaf_tf.runtime.streams.duplex import DuplexCanceller

LABEL = "smsaf"


class EchoCancellation:
    """Wraps a session's audio input and output, so that the input loses the output's echo.

    Args:
        session: One that has started, and has not yet spoken.
        model: As for `DuplexCanceller`.
        suppress: The same.
    """

    def __init__(self, session: AgentSession, model: str | os.PathLike[str] = "aec", suppress: bool = True) -> None:
        if session.input.audio is None or session.output.audio is None:
            raise SmsafError("the session has no audio input and output; add EchoCancellation after session.start()")
        self._call = AgentCall(model, suppress)
        session.input.audio = _CleanedInput(session.input.audio, self._call)
        session.output.audio = _TappedOutput(session.output.audio, self._call)

    @property
    def canceller(self) -> DuplexCanceller | None:
        """For its delay, echo reduction, queue length and underruns. None until the first input audio."""
        return self._call.canceller


class _CleanedInput(io.AudioInput):
    def __init__(self, source: io.AudioInput, call: AgentCall) -> None:
        super().__init__(label=LABEL, source=source)
        self._call = call

    async def __anext__(self) -> rtc.AudioFrame:
        frame = await super().__anext__()
        audio = self._call.capture(frame.data.tobytes(), frame.sample_rate, frame.num_channels)
        cleaned = rtc.AudioFrame(audio, frame.sample_rate, frame.num_channels, frame.samples_per_channel)
        cleaned.userdata.update(frame.userdata)
        return cleaned


class _TappedOutput(io.AudioOutput):
    """A session sends speech as fast as it is made. The sink queues it, and pauses while a person may be cutting in."""

    def __init__(self, sink: io.AudioOutput, call: AgentCall) -> None:
        capabilities = io.AudioOutputCapabilities(pause=True)
        super().__init__(label=LABEL, capabilities=capabilities, next_in_chain=sink, sample_rate=sink.sample_rate)
        self._call = call

    async def capture_frame(self, frame: rtc.AudioFrame) -> None:
        await super().capture_frame(frame)
        await self.next_in_chain.capture_frame(frame)  # First, as a room's sink waits here until someone subscribes.
        self._call.play(frame.data.tobytes(), frame.sample_rate, frame.num_channels)

    def flush(self) -> None:
        super().flush()
        self.next_in_chain.flush()

    def clear_buffer(self) -> None:
        self.next_in_chain.clear_buffer()
        self._call.interrupt()

    def pause(self) -> None:
        super().pause()
        if self.can_pause:
            self._call.pause()

    def resume(self) -> None:
        super().resume()
        self._call.resume()
