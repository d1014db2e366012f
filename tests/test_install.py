"""A new user's first minutes: installed outside the checkout, with no TensorFlow."""

import os
import re
import shutil
import subprocess
import sys
import venv

import pytest
import soundfile

from smsaf_tf.runtime.model_file import shipped_names
from tests.conftest import ROOT

pytestmark = pytest.mark.install


def run(*command, cwd, check=True):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert not check or result.returncode == 0, result.stdout + result.stderr
    return result


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    if not (ROOT / ".git").exists():
        pytest.skip("needs a git checkout")
    folder = tmp_path_factory.mktemp("new user")
    venv.create(folder, with_pip=True)
    return folder


@pytest.fixture(scope="module", params=["wheel", "git URL"])
def smsaf(request, environment, tmp_path_factory):
    """The installed command. The wheel is built from the source distribution, as a release would be."""
    work = tmp_path_factory.mktemp("build")
    source = f"git+{ROOT.as_uri()}"
    if request.param == "wheel":
        for name in run("git", "ls-files", "-z", cwd=ROOT).stdout.split("\0"):
            if (ROOT / name).is_file():
                (work / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(ROOT / name, work / name)
        run(sys.executable, "-m", "build", cwd=work)
        [source] = work.glob("dist/*.whl")
    pip = [environment / "bin" / "python", "-m", "pip"]
    run(*pip, "install", "--no-compile", source, cwd=environment)
    assert "tensorflow" not in run(*pip, "freeze", cwd=environment).stdout
    yield environment / "bin" / "smsaf"
    run(*pip, "uninstall", "--yes", "smsaf-tf", cwd=environment)


def test_demo_and_cancel_remove_the_echo(smsaf, tmp_path):
    assert "echo removed" in run(smsaf, "demo", cwd=tmp_path).stdout
    folder = tmp_path / "smsaf-demo"
    run(smsaf, "cancel", "--mic=before.wav", "--far=far.wav", "--out=again.flac", cwd=folder)
    before, after, again = (soundfile.read(folder / name)[0] for name in ("before.wav", "after.wav", "again.flac"))
    assert after[32000:96000].std() < 0.1 * before[32000:96000].std()
    assert abs(again - after).max() < 1e-4


def test_every_model_is_in_the_package(smsaf, tmp_path):
    rows = run(smsaf, "info", cwd=tmp_path).stdout.splitlines()[3:]
    assert [row.split()[0] for row in rows] == shipped_names()
    checkpoints = smsaf.parent.parent.glob("lib/*/site-packages/smsaf_tf/checkpoints/*/best.keras")
    joined = {"gsc-echo", "gsc-echo-4"}  # From two other checkpoints.
    assert {path.parent.name for path in checkpoints} == set(shipped_names()) - joined


@pytest.mark.parametrize(
    ("arguments", "extra"),
    [
        (["train", "--speech_dir=.", "--noise_dir=.", "--run_dir=run"], "train"),
        (["export", "--model=aec", "--out=aec.tflite"], "train"),
        (["evaluate", "--data_dir=."], "eval"),
        (["cancel", "--mic=a_mic.wav", "--far=a_lpb.wav", "--out=out.wav", "--plot=out.png"], "plot"),
    ],
)
def test_a_missing_extra_is_named(smsaf, tmp_path, arguments, extra):
    for name in ("a_mic.wav", "a_lpb.wav"):
        soundfile.write(tmp_path / name, [0.1, -0.1] * 16000, 16000)
    result = run(smsaf, *arguments, cwd=tmp_path, check=False)
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert re.search(rf"smsaf-tf\[[a-z,]*{extra}", result.stderr), result.stderr
