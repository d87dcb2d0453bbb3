"""Compiles the C kernel into the wheel. Run as a script, it rebuilds the kernel in place.

The kernel is a plain shared library, so it needs no Python headers. Where the machine has no
C compiler, the build takes one from the `ziglang` package.
"""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = Path(__file__).parent / "wwkde_core"
KERNEL = PACKAGE / "kernel"
LIBRARY = PACKAGE / "_kernel.bin"
# No fused or reordered arithmetic: a key that moves to another machine must round the same way.
FLAGS = ["-std=c11", "-O3", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
FLAGS += ["-Wall", "-Wextra", f"-I{KERNEL}"]
LINKING = ["-shared", "-fPIC", "-fvisibility=hidden", "-pthread"]


def system_compiler() -> list[str] | None:
    """The machine's C compiler, if it has one that can build against the C library."""
    command = shlex.split(os.environ.get("CC") or "cc")
    if shutil.which(command[0]) is None:
        return None
    probe = [*command, "-fsyntax-only", "-x", "c", "-"]
    tried = subprocess.run(probe, input=b"#include <math.h>\n", capture_output=True, check=False)
    return command if tried.returncode == 0 else None


def compiler() -> list[str]:
    return system_compiler() or [sys.executable, "-m", "ziglang", "cc", "-mcpu=baseline", "-s"]


def sources() -> list[str]:
    return sorted(str(source) for source in KERNEL.rglob("*.c"))


def compile_kernel(library: Path = LIBRARY, more_flags: Sequence[str] = ()) -> None:
    # A running process has the old file mapped, so replace it instead of writing into it.
    with tempfile.TemporaryDirectory(dir=library.parent, prefix="_kernel.") as scratch:
        built = Path(scratch) / "kernel.so"
        command = [*compiler(), *FLAGS, *LINKING, *more_flags, *sources(), "-o", str(built), "-lm"]
        subprocess.run(command, check=True)
        built.replace(library)


class KernelBuildHook(BuildHookInterface):
    def dependencies(self) -> list[str]:
        return [] if system_compiler() else ["ziglang>=0.13"]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        compile_kernel()
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data["pure_python"] = False
        build_data["tag"] = f"py3-none-{platform}"
        build_data["artifacts"].append(f"/wwkde_core/{LIBRARY.name}")


if __name__ == "__main__":
    compile_kernel()
