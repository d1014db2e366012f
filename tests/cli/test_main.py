import subprocess
import sys

import pytest

from smsaf_tf.cli.main import COMMANDS, main


def without(packages, *arguments):
    """Runs `smsaf` in a process where these packages are not installed."""
    code = f"import sys; sys.modules.update(dict.fromkeys({packages!r})); import smsaf_tf.cli.main as m; exit(m.main())"
    return subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True)


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_needs_nothing_slow_and_lists_only_our_flags(command):
    result = without(["tensorflow", "keras", "scipy", "matplotlib", "ai_edge_litert"], *command, "--help")
    assert (result.returncode, result.stderr) == (0, "")
    assert "usage: smsaf" in result.stdout and "logtostderr" not in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cancle"], "Did you mean cancel?"),
        (["cancel", "--mike=a.wav"], "mike"),
        (["cancel", "a.wav"], "unexpected argument 'a.wav'"),
        (["cancel", "--mic_channel=left"], "mic_channel"),
        (["cancel", "--flagfile=no-such.flags"], "no-such.flags"),
    ],
)
def test_bad_usage(capsys, arguments, message):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
