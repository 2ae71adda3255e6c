"""cibuildwheel's test step without a container, by the settings in pyproject.toml.

    rehearse.py install VENV WHEEL   a new environment, with only the wheel and `test-extras`
    rehearse.py test VENV SKIPPED    `test-command` in it, among copies of `test-sources` alone

The second lists the tests that were skipped in the file SKIPPED. For that, pytest loads this
module as a plugin.
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
PROJECT = HERE.parent
SHARES = 2  # processes, which keep CI short on two cores


def setting(name: str) -> Any:
    """One of cibuildwheel's options."""
    with (PROJECT / "pyproject.toml").open("rb") as file:
        return tomllib.load(file)["tool"]["cibuildwheel"][name]


def copy_sources(folder: Path) -> None:
    """Put in a folder all of the project that a wheel's tests can see."""
    for name in setting("test-sources"):
        source, copy = PROJECT / name, folder / name
        copy.parent.mkdir(parents=True, exist_ok=True)
        if source.is_dir():
            shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(source, copy)


def install(environment: Path, wheel: Path) -> int:
    """Start from nothing, so that a package dropped from the extras does not linger."""
    venv.create(environment, clear=True, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", str(environment / "bin/python")]
    extras = ",".join(setting("test-extras"))
    return subprocess.call([*pip, "install", "--quiet", f"{wheel}[{extras}]"])


def test(environment: Path, skipped: Path) -> int:
    """Run the suite in shares side by side, and join their lists of skipped tests."""
    lists = [skipped.with_suffix(f".{share}") for share in range(SHARES)]
    with ThreadPoolExecutor(SHARES) as pool:
        statuses = list(pool.map(partial(test_share, environment), range(SHARES), lists))
    lines = {line for path in lists for line in path.read_text(encoding="utf-8").splitlines(True)}
    skipped.write_text("".join(sorted(lines)), encoding="utf-8")
    return max(map(abs, statuses))


def test_share(environment: Path, share: int, skipped: Path) -> int:
    """Run outside the project, where no search of parent folders can find a missing file."""
    variables = os.environ | {
        "PATH": f"{environment / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(HERE),
        "REHEARSAL_SHARE": str(share),
        "REHEARSAL_SKIPPED": str(skipped),
    }
    command = [*shlex.split(setting("test-command")), "-p", "rehearse"]
    with tempfile.TemporaryDirectory() as folder:
        copy_sources(Path(folder))
        return subprocess.call(command, cwd=folder, env=variables)


def pytest_collection_modifyitems(items: list[Any]) -> None:
    """Keep this process's share. It goes by name, since the order of collection can vary."""
    share = int(os.environ["REHEARSAL_SHARE"])
    items[:] = sorted(items, key=lambda item: item.nodeid)[share::SHARES]


def pytest_terminal_summary(terminalreporter: Any) -> None:
    """Write the skipped tests one to a line, as `pytest @file` reads them."""
    lines = [f"{report.nodeid}\n" for report in terminalreporter.stats.get("skipped", [])]
    Path(os.environ["REHEARSAL_SKIPPED"]).write_text("".join(lines), encoding="utf-8")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["install", environment, wheel]:
            sys.exit(install(Path(environment).resolve(), Path(wheel).resolve()))
        case ["test", environment, skipped]:
            sys.exit(test(Path(environment).resolve(), Path(skipped).resolve()))
        case _:
            sys.exit(__doc__)
