import subprocess
import sys

import numpy as np
import pytest
import soundfile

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


def test_a_librarys_warning_is_one_plain_line(tmp_path):
    pytest.importorskip("scipy")
    for ending, signal in zip(("mic", "lpb"), np.random.default_rng(0).normal(0, 0.1, (2, 32000)), strict=True):
        soundfile.write(tmp_path / f"apart_farend_singletalk_{ending}.wav", signal, 16000)
    result = without([], "evaluate", "--model=paper-aec", f"--data_dir={tmp_path}", "--give_delay", "--noperceptual")
    assert result.returncode == 0
    assert result.stderr.startswith("smsaf evaluate: warning: found no delay") and result.stderr.count("\n") == 1
