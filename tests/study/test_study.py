import shutil

import pytest

from smsaf_tf.cli.main import main
from smsaf_tf.study import plan, trial
from smsaf_tf.study.summary import verdict
from tests.training.test_trainer import toy_rule  # noqa: F401

TINY = ["--train_steps=2", "--batch_size=1", "--valid_scenes=1", "--test_scenes=2", "--noperceptual"]


@pytest.fixture(scope="module")
def finished(voices, tmp_path_factory):
    """One rule that is tuned and one that is trained. A toy stands in for NKF, as it compiles in a moment."""
    folder = tmp_path_factory.mktemp("study")
    toy = plan.Entry("nkf_pu", "toy", plan.ModelConfig(rule="toy"), "supervised", 9.29)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plan, "ENTRIES", (plan.select(["kalman_pu"])[0], toy))
        patch.setattr(plan, "SCENE_SECONDS", 1.0)
        assert main(["study", f"--study_dir={folder}", f"--speech_dir={voices}", *TINY]) == 0
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "study")


def test_the_report_sets_our_figures_beside_the_papers(study):
    report = (study / "report.md").read_text("utf-8")
    assert "2 steps of 1 streams" in report and "6.65" in report
    assert "+2.64" in next(line for line in report.splitlines() if "NKF beats Kalman" in line)
    assert len((study / "scores.csv").read_text().splitlines()) == 1 + 2 * 2
    assert (study / "scaling.png").read_bytes().startswith(b"\x89PNG")


def test_a_study_resumes_with_its_own_flags_and_repeats_no_work(study, monkeypatch, capsys):
    monkeypatch.delattr(trial, "train")
    monkeypatch.setattr(plan, "SCENE_SECONDS", 1.0)

    def erles():
        return [line.split(",")[5] for line in (study / "scores.csv").read_text().splitlines()]

    before = erles()
    (study / "nkf_pu/scores.json").unlink()
    assert main(["study", f"--study_dir={study}", "--only=nkf"]) == 0
    assert "[1/1] NKF" in capsys.readouterr().out and erles() == before


def test_the_budget_cannot_change_part_way(study, capsys):
    assert main(["study", f"--study_dir={study}", "--train_steps=3"]) == 1
    assert "holds a study with --train_steps=2" in capsys.readouterr().err


@pytest.mark.parametrize("file", ["study.json", "nkf_pu/scores.json"])
def test_a_damaged_file_is_named(study, capsys, file):
    (study / file).write_text("[")
    assert main(["study", f"--study_dir={study}"]) == 1
    assert f"{file} is damaged" in capsys.readouterr().err


def test_a_trend_holds_only_beyond_its_confidence_interval():
    assert [verdict(x) for x in ([1, 1.1, 0.9], [-1, -1.1, -0.9], [3, -1, 1])] == ["holds", "reversed", "unclear"]


def test_each_claim_is_the_papers():
    erle = {entry.name: entry.paper_erle for entry in plan.ENTRIES}
    assert all(erle[better] is None or erle[better] > erle[worse] for _, better, worse in plan.CLAIMS)
