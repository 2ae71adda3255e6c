"""Running a wheel: the demo and the tests, among copies of what cibuildwheel gives them."""

import re
import tempfile
from pathlib import Path

from pythons import python_for
from rehearse import copy_sources
from targets import (
    FREE_THREADED,
    LINUX,
    LINUX_ARM,
    MUSL,
    NEWEST,
    OLDEST,
    WINDOWS,
    Target,
    install,
)

# Emulated kernels take some 200 times as long, so they get their own tests, less the bulk work.
_BULK = "tiles or college or boxes or meets_a_diagonal or quadrants or two_betas or tails or lanes"
_EMULATED = ["@tests/wheels/kernels.txt", "-k", f"not ({_BULK})"]

# The Pythons on which each wheel is tried.
VERSIONS = {
    Target(LINUX, OLDEST): [OLDEST, NEWEST],
    Target(LINUX, FREE_THREADED): [FREE_THREADED],
    Target(WINDOWS, OLDEST): [OLDEST],
    Target(MUSL, OLDEST): [OLDEST],
    Target(LINUX_ARM, OLDEST): [OLDEST],
}


def trial(wheel: Path, target: Target, version: str) -> str:
    """What ran, in a phrase. It raises if anything fails."""
    python = python_for(target.platform, version)
    # pip chooses dependencies for the system that it runs on, so Windows' own are named here.
    extra = ["colorama"] if target.platform == WINDOWS else []
    install(python.packages, target.platform, version, f"{wheel}[test]", *extra)
    emulated = target.platform == LINUX_ARM
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        copy_sources(folder)
        simd = python.run("-c", "import mvbeta; print(mvbeta.simd_info().active)", cwd=folder)
        if not emulated:
            python.run("examples/demo.py", cwd=folder)
        report = python.run("-m", "pytest", "-q", *(_EMULATED if emulated else []), cwd=folder)
    counts = re.findall(r"\d+ (?:passed|skipped)", report.splitlines()[-1])
    ran = "the kernels' tests" if emulated else "the demo and the suite"
    return f"{version}, {simd.split()[-1]}: {ran}, {', '.join(counts)}"
