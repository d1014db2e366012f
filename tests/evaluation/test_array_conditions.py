"""The beamformer's conditions, and the shipped model's figures on fewer scenes than the docs report."""

import numpy as np
import pytest

pytest.importorskip("pyroomacoustics")

from smsaf_tf.cli.main import main
from smsaf_tf.data.clips import ArrayClip
from smsaf_tf.data.simulation.array_noises import coloured_noise
from smsaf_tf.errors import SmsafError
from smsaf_tf.evaluation import array_conditions as conditions
from smsaf_tf.evaluation.array_systems import beamformer_system
from smsaf_tf.evaluation.array_trials import Trials
from smsaf_tf.evaluation.condition_material import Material
from smsaf_tf.runtime.model_file import load_model
from tests.conftest import ROOT


def test_every_trial_is_at_its_snr_whichever_others_were_made():
    trials = Trials(coloured_noise, coloured_noise, 0, 0, phones=[np.random.default_rng(0).normal(size=(2, 4000))])
    made = {condition.name: condition.trial(trials) for condition in conditions.CONDITIONS}
    del made["snr_-5_to_20db"]
    for name, trial in made.items():
        if name not in ("clipping_first", "digital_silence", "narrowband", "first_dies", "dead_first_hissing"):
            snr_db = {"snr_10db": 10, "snr_20db": 20, "quiet_hall": 45}.get(name, 0)
            first = trial.mics[0] if trial.working is None else trial.working
            found = 20 * np.log10(trial.speech.std() / (first - trial.speech).std())
            assert found == pytest.approx(snr_db, abs=3 if name == "dead_first" else 0.01), name
    np.testing.assert_array_equal(made["6_microphones"].mics, trials.plain().mics)


@pytest.mark.parametrize(
    "name, gain, level, met",
    [
        ("6_microphones", [5, 14], [0, 0], True),
        ("6_microphones", [5, 12], [0, 0], False),
        ("dead_channel", [-1, 20], [0, 0], False),
        ("dead_channel", [np.nan, 20], [0, 0], False),
        ("quiet_hall", [-9, -9], [-2, 1], True),
        ("quiet_hall", [9, 9], [-4, 1], False),
    ],
)
def test_a_missed_target_is_marked(name, gain, level, met):
    outcome = conditions.Outcome("model", *conditions.select([name]), gain, gain, level)
    assert outcome.met == met == ("missed" not in conditions.table([outcome]))


def test_refuses_what_it_cannot_score():
    with pytest.raises(SmsafError, match="no condition is called 'hail'"):
        conditions.select(["hail"])
    with pytest.raises(SmsafError, match="kitchen has no clean speech"):
        beamformer_system("gsc", load_model("gsc"), "oracle").process(ArrayClip("kitchen", np.zeros((2, 9))))


def test_the_shipped_model_holds_its_figures_on_validation_scenes(shared_audio):
    """A guard against regressions. The targets that it misses are in docs/beamforming.md."""
    least_mean_gains = {"2_microphones": 7.3, "6_microphones": 8.8, "8_microphones": 8.2, "handset": 8.5}
    unmet = ("8_over_2", "snr_-5_to_20db")
    chosen = [condition for condition in conditions.CONDITIONS if condition.target and condition.name not in unmet]
    folders = shared_audio / "speech", shared_audio / "noise"
    phones = Material(folders[0], "valid").phones
    outcomes = conditions.measure({"gsc": load_model("gsc")}, chosen, *folders, "valid", scenes=8, phones=phones)
    for outcome in outcomes:
        least = least_mean_gains.get(outcome.condition.name)
        assert outcome.met if least is None else np.mean(outcome.gain) >= least, conditions.table(outcomes)


def test_baselines_get_the_same_scenes_and_one_array_is_compared_with_another(voices):
    chosen = conditions.select(["2_microphones", "8_"])
    outcomes = conditions.measure({}, chosen, voices, None, scenes=1, baselines=True)
    two, eight, difference = (outcome for outcome in outcomes if outcome.model == "delay-and-sum")
    assert difference.gain == pytest.approx([eight.si_sdr[0] - two.si_sdr[0]]) and difference.gain != eight.gain
    assert "mask MVDR" in conditions.table(outcomes) and "mean gain" not in conditions.table(outcomes)


def test_given_the_steering_the_shipped_model_beats_tuned_rls(shared_audio, capsys):
    for package in ("tensorflow", "pystoi", "fast_bss_eval"):
        pytest.importorskip(package)
    folders = [f"--{kind}_dir={shared_audio / kind}" for kind in ("speech", "noise")]
    models = f"--model=gsc,{ROOT / 'configs' / 'baselines' / 'rls_pu.flags'}"
    assert main(["evaluate", models, *folders, "--steering=oracle", "--snr_db=0", "--clips=4"]) == 0
    row = next(line for line in capsys.readouterr().out.splitlines() if " minus " in line)
    si_sdr_db, _, _, stoi = (float(cell.split()[0]) for cell in row.split("|")[2:-1])
    assert si_sdr_db > 2 and stoi > 0
