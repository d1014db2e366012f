"""These tests need compilers, an emulator and a JDK. Under `.ci/embedding` a missing tool is a failure, not a skip."""

import os
import platform

import pytest

from android_demo.tools import toolchain


@pytest.fixture(scope="session")
def tools():
    if not os.environ.get("SMSAF_EMBEDDING"):
        pytest.skip("needs the C, ARM and Android toolchains; run .ci/embedding, which installs them")
    checks = ["gcc", "libc6-dev", "qemu-user", "zipalign", "dexdump"]
    toolchain.install(toolchain.NATIVE_PACKAGES + toolchain.APK_PACKAGES + checks)


@pytest.fixture(scope="session")
def host_runtime(tools):
    """The CMake argument that names this machine's TFLite library."""
    return f"-DTFLITE_LIBRARY={toolchain.runtime(platform.machine())}"
