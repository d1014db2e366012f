import csv
import shutil

import numpy as np
import pytest
import soundfile

from smsaf_tf.cli.main import main
from tests.conftest import ROOT

FEW = ["--clips=2", "--scene_seconds=2", "--noperceptual"]


def scores(folder):
    with (folder / "scores.csv").open() as file:
        return list(csv.DictReader(file))


def test_recordings_give_a_table_a_csv_and_a_plot(stand_in, tmp_path, capsys):
    """The stand-in outputs `mic - far`, so an echo of far / 0.9 falls by exactly 20 dB."""
    for index, far in enumerate(0.1 * np.random.default_rng(0).standard_normal((2, 16000))):
        for ending, signal in {"lpb": far, "mic": far / 0.9}.items():
            soundfile.write(tmp_path / f"{index}_farend_singletalk_{ending}.wav", signal, 16000, "FLOAT")
    flags = [f"--model={stand_in}", f"--data_dir={tmp_path}", f"--out_dir={tmp_path / 'out'}", "--noperceptual"]
    assert main(["evaluate", *flags, "--suppress"]) == 0
    printed = capsys.readouterr().out
    assert "20.0 ± 0.0" in printed and "real-time factor" in printed
    assert (tmp_path / "out/report.md").read_text("utf-8") == printed
    assert [round(float(row["erle"]), 2) for row in scores(tmp_path / "out")] == [0, 20, 0, 20]
    assert (tmp_path / "out/convergence.png").read_bytes().startswith(b"\x89PNG")


def test_several_folders_are_reported_together_and_apart(stand_in, tmp_path, capsys):
    far = 0.1 * np.random.default_rng(0).standard_normal(16000)
    for folder, gain in {"near": 0.9, "distant": 0.99}.items():  # The stand-in removes 20 and 40 dB.
        (tmp_path / folder).mkdir()
        for ending, signal in {"lpb": far, "mic": far / gain}.items():
            soundfile.write(tmp_path / folder / f"same_farend_singletalk_{ending}.wav", signal, 16000, "FLOAT")
    flags = ["evaluate", f"--model={stand_in}", "--suppress", "--noperceptual"]
    assert main([*flags, f"--data_dir={tmp_path}/near,{tmp_path}/distant"]) == 0
    _, together, near, distant = capsys.readouterr().out.split("Far end only")
    assert "30.0 ± 127.1 (20.0)" in together
    assert near.startswith(" in near") and " 20.0 " in near and " 40.0 " in distant
    assert main([*flags, f"--data_dir={tmp_path}/near,{tmp_path}/near/"]) == 1
    assert "given twice" in capsys.readouterr().err


def test_recordings_at_48_khz_are_cancelled_at_both_rates(stand_in, tmp_path, capsys):
    for rate in (16000, 48000):
        far = 0.1 * np.sin(2 * np.pi * 1000 * np.arange(rate + 1) / rate) * np.hanning(rate + 1)
        for ending, signal in {"lpb": far, "mic": far / 0.9}.items():
            soundfile.write(tmp_path / f"{rate}_farend_singletalk_{ending}.wav", signal, rate, "FLOAT")
    flags = ["evaluate", f"--model={stand_in}", f"--data_dir={tmp_path}", "--suppress", "--noperceptual"]
    assert main([*flags, "--native_rate=48000", f"--out_dir={tmp_path / 'out'}"]) == 0
    found = {row["system"]: float(row["erle"]) for row in scores(tmp_path / "out")}
    assert found == pytest.approx({"microphone": 0, "stand-in": 20, "stand-in at 48 kHz": 20}, abs=0.2)
    assert {row["clip"] for row in scores(tmp_path / "out")} == {"48000_farend_singletalk"}
    assert main([*flags, "--native_rate=44100"]) == 1
    assert "was made at 44100 Hz" in capsys.readouterr().err


def test_a_filter_with_no_tracker_can_be_given_the_delay(tmp_path, capsys):
    far = 0.1 * np.random.default_rng(0).standard_normal(5 * 16000)
    for ending, signal in {"lpb": far, "mic": 0.5 * np.pad(far, (8000, 0))[: len(far)]}.items():
        soundfile.write(tmp_path / f"late_farend_singletalk_{ending}.wav", signal, 16000, "FLOAT")
    flags = ["evaluate", f"--model={ROOT}/configs/paper/aec_kalman_p.flags", f"--data_dir={tmp_path}", "--noperceptual"]
    removed = {}
    for flag in ("--give_delay", "--nogive_delay"):
        assert main([*flags, flag, f"--out_dir={tmp_path / 'out'}"]) == 0
        removed[flag] = float(scores(tmp_path / "out")[1]["erle"])
    assert removed["--nogive_delay"] < 1 and removed["--give_delay"] > 6
    assert main([*flags, "--give_delay", "--native_rate=48000"]) != 0
    assert "--give_delay needs" in capsys.readouterr().err


def test_a_model_is_compared_with_a_classical_flagfile_on_simulated_calls(voices, tmp_path, capsys):
    models = f"--model=aec,{ROOT}/configs/paper/aec_nlms_p.flags"
    flags = [f"--speech_dir={voices}", f"--out_dir={tmp_path}", "--scene_kind=double", "--suppress", *FEW]
    assert main(["evaluate", models, *flags]) == 0
    assert "aec minus aec_nlms_p" in capsys.readouterr().out
    assert all(np.isfinite([float(row["true_erle"]), float(row["si_sdr"])]).all() for row in scores(tmp_path))


def test_a_beamformer_is_scored_on_simulated_arrays(voices, tmp_path):
    flags = [f"--speech_dir={voices}", f"--out_dir={tmp_path}", "--microphones=3", "--snr_db=0", *FEW]
    assert main(["evaluate", "--model=gsc", "--steering=oracle", *flags]) == 0
    microphone, model = scores(tmp_path)[:2]
    assert float(microphone["si_sdr"]) == pytest.approx(0, abs=0.5)
    assert model["system"] == "gsc (oracle steering)" and float(model["sir"]) > float(microphone["sir"])


def test_files_of_one_name_are_told_apart(stand_in, voices, tmp_path):
    copy = shutil.copy(stand_in, tmp_path)
    flags = [f"--speech_dir={voices}", f"--out_dir={tmp_path}", "--suppress", *FEW]
    assert main(["evaluate", f"--model={stand_in},{copy}", *flags]) == 0
    assert {row["system"] for row in scores(tmp_path)} == {"microphone", str(stand_in), copy}


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--data_dir=."], 2, "one of --data_dir and --speech_dir"),
        (["--native_rate=48000"], 2, "needs --data_dir"),
        (["--long"], 2, "need --conditions"),
        (["--conditions", "--only=rain"], 1, "no condition is called 'rain'"),
        (["--model=aec,gsc"], 1, "one or more echo cancellers, or"),
        (["--model="], 1, "one or more echo cancellers, or"),
        ([f"--model={ROOT}/configs/paper/aec_s_s_p.flags"], 1, "has to be trained"),
        ([f"--out_dir={__file__}"], 1, "cannot make the folder"),
    ],
)
def test_bad_flags_are_named(voices, capsys, flags, status, message):
    assert main(["evaluate", f"--speech_dir={voices}", *flags]) == status
    assert message in capsys.readouterr().err
