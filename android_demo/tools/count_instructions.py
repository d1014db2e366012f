"""Counts the arm64 instructions that the C library runs for each hop, under qemu, and prints a table."""

import argparse
import math
import re
import statistics
import sys
import tempfile
from pathlib import Path

from android_demo.tools import emulator, toolchain
from smsaf_tf.atomic import replacing
from smsaf_tf.errors import SmsafError
from smsaf_tf.runtime.model_file import ModelFile, load_model, product_names

SOURCE = Path(__file__).with_name("instructions")
PAGE = toolchain.ROOT / "docs/embedding.md"
TABLE = re.compile(r"(?<=<!-- instructions -->\n).*?(?=<!-- /instructions -->)", re.S)
RATES = 16000, 44100, 48000  # Hz
KNOWN_LOOP = 2_000_000  # Instructions, as in hops.c.
WARM_UP_HOPS, HOPS = 2, 8  # A graph has no branches, so its hops differ little.
DUPLEX_HOPS = 64  # Two searches for the echo.


class Counter:
    """Builds the program and the plugin in `work`."""

    def __init__(self, work: Path) -> None:
        toolchain.install([*toolchain.NATIVE_PACKAGES, *emulator.PACKAGES, "gcc", "libc6-dev"])
        toolchain.run("gcc", "-O2", "-shared", "-fPIC", SOURCE / "counter.c", "-o", work / "counter.so")
        build = toolchain.cmake(SOURCE, work / "build", f"-DTFLITE_LIBRARY={toolchain.runtime('aarch64')}", arm64=True)
        self._command = *emulator.launcher(work / "root"), "-plugin", work / "counter.so", build / "hops"

    def per_hop(self, model: ModelFile, rate: int, duplex: bool = False) -> list[int]:
        """The instructions of each hop after the first few."""
        call = "duplex" if duplex else "cancel" if model.task == "aec" else "beamform"
        samples = math.ceil(model.hop * rate / model.sample_rate)  # Up, so that each call completes a hop.
        hops = WARM_UP_HOPS + (DUPLEX_HOPS if duplex else HOPS)
        printed = toolchain.run(*self._command, model.path, str(rate), call, str(samples), str(hops))
        _, known, *counts = map(int, printed.split())
        if not KNOWN_LOOP <= known < 1.001 * KNOWN_LOOP or len(counts) != hops:
            raise SmsafError(f"qemu counted {known} instructions for {KNOWN_LOOP}, and {len(counts)} hops for {hops}")
        return counts[WARM_UP_HOPS:]


def table(counter: Counter, models: list[str]) -> str:
    """In millions of instructions, as Markdown."""
    rows = [["Model", "Hop", *(f"{rate / 1000:g} kHz" for rate in RATES), "Duplex at 48 kHz (worst hop)"]]
    rows.append(["---"] * len(rows[0]))
    for name in models:
        model = load_model(name)
        row = [f"`{name}`", f"{1000 * model.hop / model.sample_rate:g} ms"]
        row += [f"{statistics.mean(counter.per_hop(model, rate)) / 1e6:.2f}" for rate in RATES]
        counts = counter.per_hop(model, RATES[-1], duplex=True) if model.task == "aec" else []
        rows.append([*row, f"{statistics.mean(counts) / 1e6:.2f} ({max(counts) / 1e6:.2f})" if counts else "n/a"])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="names or .tflite files; by default, all shipped but the paper's")
    parser.add_argument("--write", action="store_true", help="also replace the table in docs/embedding.md")
    arguments = parser.parse_args()
    models = arguments.models or product_names()
    for model in models:
        load_model(model)  # A wrong name should not wait for the build.
    with tempfile.TemporaryDirectory() as work:
        text = table(Counter(Path(work)), models)
    print(f"Millions of instructions per hop:\n\n{text}", end="")
    if arguments.write:
        page, places = TABLE.subn(lambda _: f"\n{text}\n", PAGE.read_text("utf-8"))
        if places != 1:
            raise SmsafError(f"{PAGE} must have one table between <!-- instructions --> and <!-- /instructions -->")
        with replacing(PAGE) as temporary:
            temporary.write_text(page, "utf-8")


if __name__ == "__main__":
    try:
        main()
    except SmsafError as error:
        sys.exit(f"error: {error}")
