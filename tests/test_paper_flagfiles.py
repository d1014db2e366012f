"""Every row of the paper is one flagfile."""

import keras
import numpy as np
import pytest

from smsaf_tf.errors import SmsafError
from smsaf_tf.flagfiles import read_flagfile
from smsaf_tf.layers.complex_dense import count_parameters
from smsaf_tf.models import build_model
from smsaf_tf.tflite.checks import probe
from smsaf_tf.tflite.export import export
from tests.conftest import ROOT

FOLDER = ROOT / "configs/paper"
LEARNED = [f"{size}_{rest}" for size in "sml" for rest in ("u_p", "s_p", "s_pu", "s_pux2")]
ROWS = [
    *(f"{task}_{row}" for task in ("aec", "gsc") for row in LEARNED),
    *(f"aec_{row}" for row in ("nlms_p", "kalman_p", "kalman_pu", "kalman_pux2", "nkf_s_pu")),
    *("aec_m_u_p_full", "aec_m_u_p_diagonal"),
    *(f"gsc_{rule}_{steps}" for rule in ("nlms", "rls") for steps in ("p", "pu")),
]
PARAMETERS = {"s": 5256, "m": 16648, "l": 57864}


def built(row):
    keras.utils.set_random_seed(0)
    return build_model(read_flagfile(FOLDER / f"{row}.flags")[0])


def test_there_is_a_file_for_each_row_and_no_other():
    assert sorted(path.stem for path in FOLDER.iterdir()) == sorted(ROWS)


@pytest.mark.parametrize("row", ROWS)
def test_a_row_is_what_its_name_says_and_steps(row):
    task, kind, *rest = row.split("_")
    model, training = built(row), read_flagfile(FOLDER / f"{row}.flags")[1]
    assert model.settings.task == task and model.settings.steps.lower() in rest
    assert model.settings.rule.partition("_")[0] == ("learned" if kind in PARAMETERS else kind)
    assert training.recipe == {"aec": "aec_challenge", "gsc": "chime3"}[task]
    if model.weights:
        assert training.loss[0] == rest[0]
        assert (training.batch_size, training.max_hops, training.learning_rate) == (16, 128, 1e-4)
    if task == "aec" and row.removeprefix("aec_") in LEARNED:
        assert count_parameters(model) == PARAMETERS[kind]

    inputs = {name: signal[10:11] for name, signal in probe(model).items()}
    outputs, state = model.step(inputs, model.initial_state())
    assert outputs["out"].shape == (1, model.hop)
    assert all(np.isfinite(value).all() for value in (outputs["out"], *state.values()))
    assert any(np.any(value) for name, value in state.items() if name.startswith("rule_"))


@pytest.mark.parametrize(("name", "row"), [("paper_aec", "aec_m_s_pu"), ("paper_gsc", "gsc_m_s_pu")])
def test_the_flagfiles_for_a_cpu_leave_the_papers_architecture_as_it_is(name, row):
    model, training = read_flagfile(ROOT / f"configs/shipped/{name}.flags")
    assert model == read_flagfile(FOLDER / f"{row}.flags")[0] and training.loss == "supervised"


@pytest.mark.parametrize(
    "row",
    ["aec_nlms_p", "aec_kalman_pux2", "aec_nkf_s_pu", "aec_m_u_p_diagonal", "aec_s_s_pu", "gsc_rls_pu", "gsc_s_u_p"],
)
def test_each_kind_of_rule_exports(row, tmp_path):
    model = built(row)
    for weight in model.weights:  # NKF starts with no gain, which would hide its network.
        weight.assign_add(0.01 * keras.random.normal(weight.shape, seed=0))
    assert export(model, tmp_path / "model.tflite") < 1e-4


@pytest.mark.parametrize(
    ("content", "cause"), [(b"--rool=nlms", "rool"), (b"rule=nlms", "not a flag"), (b"\xff", "UTF-8")]
)
def test_a_bad_flagfile_is_named(tmp_path, content, cause):
    (tmp_path / "bad.flags").write_bytes(content)
    with pytest.raises(SmsafError, match=f"bad.flags, line 1: .*{cause}"):
        read_flagfile(tmp_path / "bad.flags")
