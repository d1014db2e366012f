"""Remove the loudspeaker's echo from a recorded call."""

import functools
from typing import TYPE_CHECKING

from absl import flags as absl_flags

from smsaf_tf.cli import audio_flags
from smsaf_tf.errors import SmsafError

if TYPE_CHECKING:
    from smsaf_tf.runtime.files.cancel_files import Track

MAX_MIXED_CHANNELS = 8  # More are an array or a mixing desk, whose mean is unlikely to be what is wanted.
ARRAY_CHANNELS = 3  # Two are more often a stereo recording.
_ARRAY_HINT = "If they are an array's microphones, `smsaf beamform --mics=... --far=...` uses them all."

_warn = functools.partial(audio_flags.warn, "cancel")


def define_flags(flag_values: absl_flags.FlagValues) -> None:
    for name, default, text in (
        ("mic", None, f"The microphone's recording: {audio_flags.FORMATS}. Or a pipe, or - for stdin. Required."),
        (
            "far",
            None,
            "What the loudspeaker was sent, at any such rate and of any length. Leave it out if --mic holds both: the "
            "microphone in channel 1 and this in channel 2.",
        ),
        ("out", None, f"{audio_flags.OUTPUTS}: mono, with the microphone's rate and length. Required."),
        ("model", "aec", "A shipped model's name (see `smsaf info`) or a .tflite file."),
        ("plot", None, "Also draw before and after, with delay and echo reduction, to this .png, .svg or .pdf."),
    ):
        absl_flags.DEFINE_string(name, default, text, flag_values)
    for name in ("mic", "far"):
        text = f"The channel of --{name} to use, counted from 1. Without it, the channels are mixed."
        absl_flags.DEFINE_integer(f"{name}_channel", None, text, lower_bound=1, flag_values=flag_values)
        text = f"The true sample rate of --{name}, if its header is wrong."
        absl_flags.DEFINE_integer(f"{name}_rate", None, text, flag_values=flag_values)
    audio_flags.define_raw_flags(flag_values, "mic", "far")
    audio_flags.define_echo_flags(flag_values)


def run(flags: absl_flags.FlagValues) -> None:
    for name in ("mic", "out"):
        if not flags[name].value:
            raise absl_flags.Error(f"--{name} is required")
    from smsaf_tf.cli import echo_search
    from smsaf_tf.cli.results import Results
    from smsaf_tf.runtime.files import cancel_files, outputs
    from smsaf_tf.runtime.files.trace import Trace
    from smsaf_tf.runtime.model_file import load_model
    from smsaf_tf.runtime.streams.canceller import EchoCanceller

    model = load_model(flags.model, "aec")
    results = Results(flags, [("--mic", flags.mic), ("--far", flags.far or flags.mic), ("--model", str(model.path))])
    mic, far = _tracks(flags)
    outputs.output_format(results.out, mic.file, flags.out_format)
    canceller = EchoCanceller(flags.model, mic.file.rate, flags.suppress)
    max_lag_s = cancel_files.max_lag_s(model, tracked=canceller.delay_ms is not None)
    found = echo_search.search(mic, far, max_lag_s, flags.align, _warn)
    trace = Trace(mic.file.rate, found.seconds)
    blocks = cancel_files.cancel_tracks(canceller, mic, far, found.shift_s, trace)
    results.write(blocks, mic.file, trace, found, piped=found.excerpt is not None)

    say = functools.partial(audio_flags.say, flags)
    if not flags.far:
        say(f"Took {mic} as the microphone and {far} as the far end.")
    if found.shift_s:
        say(found.shift_in_words())
    change = f"{abs(trace.reduction_db):.1f} dB {'louder' if trace.reduction_db < -0.05 else 'quieter'}"
    say(f"Wrote {flags.out}: {trace.samples / trace.rate:.1f} s, {change} than the microphone.")
    if mic.file.channels - (mic.file is far.file) >= ARRAY_CHANNELS:
        say(f"{mic.file} has {mic.file.channels} channels. {_ARRAY_HINT}")


def _tracks(flags: absl_flags.FlagValues) -> tuple["Track", "Track"]:
    from smsaf_tf.runtime.files.audio_files import open_inputs
    from smsaf_tf.runtime.files.cancel_files import Track
    from smsaf_tf.runtime.streams.stream import checked_rate

    if flags.far == "":
        raise absl_flags.Error("--far is empty")
    if not flags.far and (flags.far_raw or flags.far_rate):
        raise absl_flags.Error("--far_raw and --far_rate need --far")
    channels = {"mic": flags.mic_channel, "far": flags.far_channel}
    names = [(flags[name].value or flags.mic, audio_flags.raw_form(flags, name)) for name in channels]
    files = dict(zip(channels, open_inputs(names, _warn), strict=True))
    both = files["mic"] if files["mic"] is files["far"] else None
    for name, file in files.items():
        if (rate := flags[f"{name}_rate"].value) is not None:
            file.rate = checked_rate(rate, f"--{name}_rate")
        if (channels[name] or 0) > file.channels:
            raise SmsafError(f"--{name}_channel is {channels[name]}, but {file} has only {file.channels}")
        if not both and not channels[name] and file.channels > MAX_MIXED_CHANNELS:
            hint = f". {_ARRAY_HINT}" if name == "mic" else ""
            raise SmsafError(f"{file} has {file.channels} channels; choose one with --{name}_channel{hint}")
    if both:
        if both.channels == 1:
            raise SmsafError(f"{both} has one channel, the microphone; give what the loudspeaker played as --far")
        if both.channels > 2 and None in channels.values():
            advice = f"give --far, or --mic_channel and --far_channel. {_ARRAY_HINT}"
            raise SmsafError(f"{both} has {both.channels} channels; {advice}")
        channels["mic"] = channels["mic"] or (2 if channels["far"] == 1 else 1)
        channels["far"] = channels["far"] or (1 if channels["mic"] == 2 else 2)
        if channels["mic"] == channels["far"]:
            raise SmsafError(f"--mic_channel and --far_channel are the same channel of {both}")
    mic, far = (Track(file, channels[name] and channels[name] - 1) for name, file in files.items())
    return mic, far
