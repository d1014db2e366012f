"""The lines in docs/embedding.md work."""

import re

import numpy as np

from android_demo.tools.build_apk import LIBRARY
from android_demo.tools.toolchain import ROOT, run


def snippet(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/embedding.md").read_text("utf-8"), re.S)[0]


def test_python_loop_carries_the_state(stand_in):
    mic, far = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 1024)).astype(np.float32)
    names = {"model_path": str(stand_in), "mic": mic, "far": far}
    exec(snippet("python"), names)
    np.testing.assert_array_equal(np.concatenate(names["out"])[192:], (mic - far)[:-192])


def test_c_compiles(tools, tmp_path):
    head = "int use(void *model_bytes, size_t model_size, float *mic, float *far_end, float *out, size_t count)"
    (tmp_path / "use.c").write_text(f'#include <stdio.h>\n#include "smsaf.h"\n{head} {{ {snippet("c")} return 0; }}')
    run("gcc", "-Wall", "-Werror", "-fsyntax-only", "-I", ROOT / "export/c/include", tmp_path / "use.c")


def test_java_compiles(tools, tmp_path):
    head = "void use(byte[] modelBytes, short[] mic, short[] far, short[] out, int count)"
    (tmp_path / "Use.java").write_text(f"import org.smsaf.*; class Use {{ {head} {{ {snippet('java')} }} }}")
    run("javac", "-sourcepath", LIBRARY / "java", "-d", tmp_path, tmp_path / "Use.java")
