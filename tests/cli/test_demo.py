import re

import numpy as np
import pytest
import soundfile

from smsaf_tf.cli.demo_speaker import TALKING
from smsaf_tf.cli.main import main
from smsaf_tf.evaluation.metrics import si_sdr
from smsaf_tf.runtime import sample
from tests.arrays import ring_scene, speaker_scene


def test_prints_what_the_files_show(tmp_path, capsys):
    assert main(["demo", f"--out_dir={tmp_path / 'new' / 'folder'}"]) == 0
    before, after = (soundfile.read(tmp_path / "new" / "folder" / name)[0] for name in ("before.wav", "after.wav"))
    np.testing.assert_array_equal(before, sample.load("mic"))
    text = capsys.readouterr().out

    echo_alone, talking = slice(2 * sample.RATE, 6 * sample.RATE), slice(6 * sample.RATE, None)
    removed = float(re.search(r"echo removed +(\S+) dB", text)[1])
    assert removed > 25
    rounding = 2.0**-15  # The file has 16 bits.
    assert after[echo_alone].std() == pytest.approx(before[echo_alone].std() / 10 ** (removed / 20), 0.02, rounding)
    near = sample.load("near")[talking]
    kept = float(re.search(r"talker +(\S+) dB", text)[1])
    assert kept > 8
    assert kept == pytest.approx(20 * np.log10(near.std() / (after[talking] - near).std()), abs=0.1)


def test_shows_the_beamformers_too(tmp_path, capsys, stand_in):
    assert main(["demo", f"--out_dir={tmp_path}", f"--model={stand_in}"]) == 0
    text = capsys.readouterr().out
    printed = re.search(r"(\S+) dB above noise and distortion \((\S+) dB at the first", text)
    for name, figure in zip(("array_after.wav", "array_before.wav"), printed.groups(), strict=True):
        written = soundfile.read(tmp_path / name)[0]
        assert si_sdr(ring_scene(10)[0][:, 0], written) == pytest.approx(float(figure), abs=0.1)
    assert soundfile.info(tmp_path / "array.wav").channels == 6

    talker, after = speaker_scene()[1][TALKING, 0], soundfile.read(tmp_path / "speaker_after.wav")[0][TALKING]
    kept = float(re.search(r"(\S+) dB above echo, noise and distortion \(\S+ dB at the first", text)[1])
    assert kept > 3 and kept == pytest.approx(si_sdr(talker, after), abs=0.1)


def test_a_folder_that_cannot_be_made_is_an_error(tmp_path, capsys, stand_in):
    (tmp_path / "file").touch()
    assert main(["demo", f"--out_dir={tmp_path / 'file'}", f"--model={stand_in}"]) == 1
    assert "cannot make --out_dir" in capsys.readouterr().err
