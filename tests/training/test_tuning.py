import math

import pytest

from smsaf_tf.cli.main import main
from smsaf_tf.config import ModelConfig
from smsaf_tf.errors import SmsafError
from smsaf_tf.flagfiles import read_flagfile
from smsaf_tf.training.tuning import search

LADDERS = {"a": range(10), "b": range(10)}


def test_the_search_goes_round_until_nothing_improves():
    tuned = search(lambda p: -((p["a"] - p["b"]) ** 2) - 4 * (p["b"] - 7) ** 2, {"a": 0, "b": 0}, LADDERS)
    assert (tuned.settings, tuned.score_db, tuned.first_score_db) == ({"a": 7, "b": 7}, 0, -196)


def test_a_filter_that_always_diverges_is_reported():
    with pytest.raises(SmsafError, match="diverged"):
        search(lambda _: -math.inf, {"a": 0}, LADDERS)


def test_a_step_that_is_too_small_for_a_clean_echo_is_raised_and_written(calls, tmp_path, capsys):
    path = tmp_path / "nlms.flags"
    path.write_text("--rule=nlms\n--steps=P\n--blocks=1\n--nonyquist\n--step_size=0.005\n")
    assert main(["tune", f"--flagfile={path}", f"--out={path}", f"--data_dir={calls}", "--valid_scenes=1"]) == 0
    tuned, _ = read_flagfile(path)
    assert tuned.step_size >= 0.2 and f"--step_size={tuned.step_size}" in capsys.readouterr().out
    chosen = {name: getattr(tuned, name) for name in ("step_size", "forgetting", "regularisation")}
    assert tuned == ModelConfig(rule="nlms", steps="P", blocks=1, nyquist=False, **chosen)


def test_a_network_is_not_tuned(calls, capsys):
    assert main(["tune", "--rule=nkf", f"--data_dir={calls}"]) == 1
    assert "use `smsaf train`" in capsys.readouterr().err
