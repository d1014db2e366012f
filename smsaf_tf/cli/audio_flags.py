"""What the commands that turn recordings into a recording share: raw PCM, pipes, and where messages go."""

import contextlib
import sys
from typing import TYPE_CHECKING

from absl import flags as absl_flags

from smsaf_tf.errors import SmsafError

if TYPE_CHECKING:
    from smsaf_tf.runtime.files.pcm import PcmFormat

FORMATS = "WAV, FLAC, OGG or MP3, or with the av extra m4a, mp4, webm and others; 8 to 192 kHz"
OUTPUTS = "The .wav, .flac, .ogg, .mp3 or .raw to write, or a pipe, or - for stdout"
RAW_ENCODINGS = ("u8", "s16le", "s24le", "s32le", "f32le", "f64le", "mulaw", "alaw")  # Here, so that --help is quick.


def define_raw_flags(flag_values: absl_flags.FlagValues, *inputs: str) -> None:
    for name in inputs:
        text = (
            f"If --{name} is raw PCM, its form: ENCODING:RATE[:CHANNELS], such as s16le:48000:2. The encodings are "
            f"{', '.join(RAW_ENCODINGS)}."
        )
        absl_flags.DEFINE_string(f"{name}_raw", None, text, flag_values)
    text = "What to write to a pipe or a .raw file. By default raw PCM if the input is raw, and otherwise WAV."
    absl_flags.DEFINE_enum("out_format", None, ["wav", *RAW_ENCODINGS], text, flag_values)


def define_echo_flags(flag_values: absl_flags.FlagValues) -> None:
    absl_flags.DEFINE_bool("suppress", True, "Suppress the echo that the adaptive filter leaves.", flag_values)
    text = "Move a file's reference that starts late, or too early for the delay tracker."
    absl_flags.DEFINE_bool("align", True, text, flag_values)


def raw_form(flags: absl_flags.FlagValues, name: str) -> "PcmFormat | None":
    from smsaf_tf.runtime.files.pcm import PcmFormat

    text = flags[f"{name}_raw"].value
    try:
        return None if text is None else PcmFormat.parse(text, f"--{name}_raw")
    except SmsafError as error:
        raise absl_flags.Error(str(error)) from error


def stopping_early(piped: bool) -> contextlib.AbstractContextManager[None]:
    """Ctrl-C is how a live pipe ends, and it cannot be read again, so what has been written is then kept."""
    return contextlib.suppress(KeyboardInterrupt) if piped else contextlib.nullcontext()


def say(flags: absl_flags.FlagValues, message: str) -> None:
    """Prints beside the audio, never into it."""
    from smsaf_tf.runtime.files.outputs import is_stdout

    print(message, file=sys.stderr if is_stdout(flags.out) else sys.stdout)


def warn(command: str, problem: str) -> None:
    print(f"smsaf {command}: warning: {problem}", file=sys.stderr)
