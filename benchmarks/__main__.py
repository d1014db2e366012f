"""Measures the shipped models beside WebRTC's AEC3 and SpeexDSP, on one thread and the same calls."""

import os
import sys
import tempfile
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # Before NumPy loads.

from absl import app, flags

from benchmarks import report
from benchmarks.c_library import build_timer
from benchmarks.contenders import AEC3, RATE, SPEEX, Contender, installed_rivals
from benchmarks.measure import Effort, measure
from benchmarks.processes import ROOT
from smsaf_tf.atomic import replacing
from smsaf_tf.data.clips import EchoClip
from smsaf_tf.data.corpora.recordings import load
from smsaf_tf.data.simulation.sources import each_folder
from smsaf_tf.errors import SmsafError
from smsaf_tf.evaluation.folders import recordings_by_folder
from smsaf_tf.evaluation.report import write_scores
from smsaf_tf.runtime import sample
from smsaf_tf.runtime.model_file import load_model, product_names

PAGE, PLOT = ROOT / "docs" / "performance.md", ROOT / "docs" / "quality-cost.png"
START, END = "<!-- results: written by make bench -->", "<!-- end of results -->"
USUAL_FOLDERS = ("devices", "calls")
QUICK = Effort(rounds=1, timed_s=5, silence_s=1, file_seconds=(1,))

DATA_DIR = flags.DEFINE_string(
    "data_dir",
    None,
    "Folders of calls named NAME_mic.wav and NAME_lpb.wav, separated by commas. By default devices/ and calls/ in "
    "$SMSAF_AUDIO_DIR, or the demo's call.",
)
MODELS = flags.DEFINE_list(
    "model", None, "Names or .tflite files, the main one first. By default all shipped but the paper's."
)
COST_ONLY = flags.DEFINE_list("cost_only", [], "More echo models, to time but not to score, such as untrained ones.")
C_LIBRARY = flags.DEFINE_bool("c_library", True, "Also time export/c, if it can be built. TFLite is fetched once.")
OUT_DIR = flags.DEFINE_string("out_dir", "build/bench", "Where to write the tables, each call's scores and the plot.")
UPDATE_DOCS = flags.DEFINE_bool("update_docs", False, "Also write them into docs/, where the README shows the plot.")
IS_QUICK = flags.DEFINE_bool("quick", False, "One round and short streams: shows that it runs, and little else.")


def read_calls() -> tuple[list[EchoClip], str, list[str]]:
    """The calls, words for them, and the labels of their folders if there are several."""
    usual = [Path(os.environ.get("SMSAF_AUDIO_DIR", ROOT.parent / "shared" / "audio"), name) for name in USUAL_FOLDERS]
    folders = each_folder(DATA_DIR.value) if DATA_DIR.value else [folder for folder in usual if folder.is_dir()]
    if not folders:
        if UPDATE_DOCS.value:
            raise SmsafError("--update_docs needs recordings; give --data_dir or set SMSAF_AUDIO_DIR")
        return [EchoClip("sample", "double", sample.load("mic"), sample.load("far"))], "the demo's simulated call", []
    found = recordings_by_folder(folders, "aec", "test")
    clips = [load(recording) for recordings in found.values() for recording in recordings]
    if not any(clip.talk == "double" for clip in clips):
        raise SmsafError(f"there is no call with double talk in {', '.join(map(str, folders))}")
    seconds = sum(len(clip.mic) for clip in clips) / RATE
    return clips, f"{len(clips)} recordings ({seconds:.0f} s)", list(found) if len(found) > 1 else []


def c_timer(folder: Path) -> Path | None:
    try:
        return build_timer(folder) if C_LIBRARY.value else None
    except SmsafError as error:
        print(f"The C library is left out: {error}", file=sys.stderr)
        return None


def run() -> None:
    rivals = installed_rivals()
    if Contender(AEC3) not in rivals:
        raise SmsafError('AEC3 needs pywebrtc-audio. Install it with: pip install ".[bench]"')
    if Contender(SPEEX) not in rivals:
        print("SpeexDSP is left out: libspeexdsp is not installed.", file=sys.stderr)
    models = [load_model(name) for name in MODELS.value or product_names()]
    ours = [Contender(str(model.path.resolve())) for model in models if model.task == "aec"]
    cost_only = [Contender(str(load_model(name, "aec").path.resolve())) for name in COST_ONLY.value]
    if not ours or len({contender.name for contender in ours + cost_only}) < len(ours + cost_only):
        raise SmsafError("--model needs an echo model, and each model a file name of its own")
    clips, audio, folders = read_calls()
    folder = Path(OUT_DIR.value)
    folder.mkdir(parents=True, exist_ok=True)

    beamformers = [model for model in models if model.task == "gsc"]
    with tempfile.TemporaryDirectory() as scratch:
        effort = QUICK if IS_QUICK.value else Effort()
        results = measure(ours + rivals, cost_only, beamformers, clips, effort, c_timer(Path(scratch)))
    write_scores(folder / "scores.csv", results.scores)
    text = report.markdown(results, audio, folders)
    pages, plots = {folder / "results.md": f"{text}\n"}, [folder / PLOT.name]
    if UPDATE_DOCS.value:
        page = PAGE.read_text("utf-8")
        pages[PAGE] = f"{page[: page.index(START)]}{START}\n\n{text}\n\n{page[page.index(END) :]}"
        plots.append(PLOT)
    for path, content in pages.items():
        with replacing(path) as temporary:
            temporary.write_text(content, "utf-8")
    for path in plots:
        with replacing(path) as temporary:
            report.plot(results, temporary)
    print(f"\n{text}\n\nWrote {', '.join(map(str, [*pages, *plots]))}")


def main(arguments: list[str]) -> None:
    if arguments[1:]:
        raise app.UsageError(f"unexpected argument {arguments[1]!r}")
    try:
        run()
    except SmsafError as error:
        sys.exit(f"benchmark: error: {error}")


if __name__ == "__main__":
    app.run(main)
