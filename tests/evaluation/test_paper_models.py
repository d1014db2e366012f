"""The shipped models of the paper's own rule, against classical rules that were tuned on the same recipe."""

import numpy as np
import pytest

from smsaf_tf.cli.main import main
from smsaf_tf.flagfiles import read_flagfile
from smsaf_tf.models.storage import load_model
from tests.cli.test_evaluate import scores
from tests.conftest import ROOT


@pytest.mark.parametrize(("name", "row"), [("paper-aec", "aec_m_s_pu"), ("paper-gsc", "gsc_m_s_pu")])
def test_the_architecture_is_the_papers(name, row):
    assert load_model(name).settings == read_flagfile(ROOT / f"configs/paper/{row}.flags")[0]


@pytest.mark.parametrize(
    ("name", "opponent", "recipe", "score", "least_db"),
    [
        ("paper-aec", "paper/aec_kalman_pu", "aec_challenge", "true_erle", 3),
        ("paper-aec", "baselines/kalman_pu_loud", "aec_challenge_loud", "true_erle", 1),
        ("paper-gsc", "paper/gsc_rls_pu", "chime3", "si_sdr", 3),
    ],
)
def test_it_beats_a_tuned_classical_rule(shared_audio, tmp_path, name, opponent, recipe, score, least_db):
    data = [f"--speech_dir={shared_audio}/speech", f"--noise_dir={shared_audio}/noise", f"--recipe={recipe}"]
    models = f"--model={name},{ROOT}/configs/{opponent}.flags"
    assert main(["evaluate", models, *data, "--clips=40", "--noperceptual", f"--out_dir={tmp_path}"]) == 0
    _, ours, theirs = np.reshape([float(row[score]) for row in scores(tmp_path)], (-1, 3)).T
    assert np.mean(ours - theirs) > least_db
