"""Cancel echo on the sound card as it plays, or offer other programs a microphone without it."""

from __future__ import annotations

import contextlib
import functools
import signal
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from absl import flags as absl_flags

from smsaf_tf.cli import audio_flags

if TYPE_CHECKING:
    from smsaf_tf.runtime.devices.live_call import LiveCall, Status

OUT_DIR = "smsaf-live"
TERMINAL_EVERY_S, LOG_EVERY_S = 0.2, 1.0

_warn = functools.partial(audio_flags.warn, "live")


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    def string(name: str, text: str, default: str | None = None) -> None:
        absl_flags.DEFINE_string(name, default, text, flag_values)

    string("play", "An audio file to play. By default the demo's voice; with --virtual_mic, nothing.")
    string("out_dir", f"Where to save before, after and far. By default {OUT_DIR}; with --virtual_mic, nowhere.")
    absl_flags.DEFINE_float(
        "seconds",
        None,
        "When to stop. By default when the file has played; with --virtual_mic, on Ctrl-C.",
        lower_bound=0.1,
        flag_values=flag_values,
    )
    absl_flags.DEFINE_bool(
        "virtual_mic", False, "On PulseAudio or PipeWire, offer the cleaned microphone to other programs.", flag_values
    )
    string("input_device", "The microphone, from --list_devices. By default the system's.")
    string("output_device", "The loudspeaker, from --list_devices. By default the system's.")
    absl_flags.DEFINE_bool("list_devices", False, "List the devices, and stop.", flag_values)
    absl_flags.DEFINE_integer("sample_rate", 48000, "In Hz.", flag_values=flag_values)
    string("model", "A shipped echo model's name or a .tflite file.", "aec")
    absl_flags.DEFINE_bool("suppress", True, "Run the residual echo suppressor after the filter.", flag_values)


def run(flags: absl_flags.FlagValues) -> None:
    from smsaf_tf.atomic import make_folder
    from smsaf_tf.runtime import sample
    from smsaf_tf.runtime.devices import sound_card, sound_server
    from smsaf_tf.runtime.devices.live_call import TRACKS, LiveCall
    from smsaf_tf.runtime.files.audio_files import AudioFile
    from smsaf_tf.runtime.files.outputs import check_outputs
    from smsaf_tf.runtime.streams.duplex import DuplexCanceller
    from smsaf_tf.runtime.streams.stream import checked_rate

    backend = sound_server if flags.virtual_mic else sound_card
    if flags.list_devices:
        print(backend.list_devices())
        return
    rate = checked_rate(flags.sample_rate, "--sample_rate")
    canceller = DuplexCanceller(flags.model, rate, suppress=flags.suppress)
    play = flags.play or (None if flags.virtual_mic else sample.path("far"))
    file = AudioFile(play, warn=_warn) if play else None
    out_dir = flags.out_dir or (None if flags.virtual_mic else OUT_DIR)

    with contextlib.ExitStack() as stack:
        stopped = stack.enter_context(_stop_signals())
        device = stack.enter_context(backend.open_device(rate, flags.input_device, flags.output_device))
        call = LiveCall(canceller, device, file.mono(rate) if file else None)
        if out_dir:
            folder = make_folder(out_dir)
            for track in TRACKS:
                check_outputs({"--out_dir": folder / f"{track}.wav"}, {"--play": str(file.path)} if file else {})
            stack.enter_context(call.recording(folder))
        if flags.virtual_mic:
            _say(f"Choose {sound_server.SOURCE_NAME} (smsaf-echo-cancelled) as another program's microphone.\n")
        else:
            _say("Talk while it plays.\n")

        def finished() -> bool:
            if flags.seconds is not None:
                return stopped() or call.seconds >= flags.seconds
            return stopped() or (call.has_played_out() and not flags.virtual_mic)

        _show(call, finished)
    if not call.loudest:
        _warn("the microphone gave only digital silence. Is it muted, or does this program lack permission to use it?")
    if out_dir:
        _say(f"Saved {call.seconds:.1f} s. Listen to {folder / 'before.wav'}, then {folder / 'after.wav'}.\n")


def _show(call: LiveCall, finished: Callable[[], bool]) -> None:
    """One line that is rewritten on a terminal, and a line each second in a log."""
    terminal = sys.stdout.isatty()
    _say("Ctrl-C stops. Levels are in dB of full scale.\n")
    try:
        for status in call.run(finished, TERMINAL_EVERY_S if terminal else LOG_EVERY_S):
            _say(f"\r{_line(status)}" if terminal else f"{_line(status)}\n")
    finally:
        _say("\n" if terminal else "")


def _line(status: Status) -> str:
    far, before, after = (status.levels_db[track] for track in ("far", "before", "after"))
    delay = "" if status.delay_ms is None else f"delay {status.delay_ms:4.0f} ms  "
    return (
        f"{status.seconds:5.1f} s  far {far:4.0f}  mic {before:4.0f}  out {after:4.0f}  "
        f"{delay}echo removed {status.echo_reduction_db:3.0f} dB"
    )


def _say(text: str) -> None:
    with contextlib.suppress(OSError):  # A closed terminal must not cost the recording.
        print(text, end="", flush=True)


@contextlib.contextmanager
def _stop_signals() -> Iterator[Callable[[], bool]]:
    """Turns Ctrl-C, `kill` and a closed terminal into a request, so that none can cut the cleaning up short."""
    received: list[int] = []
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    wanted = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]  # As under nohup.
    earlier = {number: signal.signal(number, lambda number, _: received.append(number)) for number in wanted}
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
