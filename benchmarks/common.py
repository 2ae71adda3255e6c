"""Timing, tables and the page that a benchmark command writes."""

import platform
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np
import scipy

import mvbeta

ROOT = Path(__file__).parents[1]
AUDIT_HEADING = "## Searches of the stated ranges"  # audit.py writes this last section
POOLING_HEADING = "## Coverage of pooled intervals"  # and pooling.py the one before it
WORKLOADS = [(4.7, 3.5, 2.1, 3.7), (0.5, 0.7, 0.4, 0.9), (0.1, 10, 2, 0.3), (40, 25, 60, 120)]


def race(*calls: Callable[[], object], rounds: int = 7, loops: int = 1) -> list[float]:
    """The best seconds of each call. They take turns, so that noise falls on all alike."""
    best = [np.inf] * len(calls)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            for _ in range(loops):
                call()
            best[i] = min(best[i], (time.perf_counter() - start) / loops)
    return best


def closed_form_beta(x: np.ndarray, a: np.ndarray | float, b: np.ndarray | float) -> np.ndarray:
    """The beta density written out in NumPy, with none of SciPy's checks or care for digits."""
    with np.errstate(divide="ignore"):  # a draw may round to 1
        return np.exp((a - 1) * np.log(x) + (b - 1) * np.log1p(-x) - scipy.special.betaln(a, b))


def errors(values: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """|logpdf - truth| / max(1, |truth|), with a failure counted as infinite."""
    with np.errstate(invalid="ignore"):
        found = np.where(values == truth, 0, abs(values - truth) / np.maximum(1, abs(truth)))
    return np.where(np.isnan(found), np.inf, found)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{names[0]}, {len(names)} cores" if names else platform.processor()


def setting() -> str:
    """The machine and the versions that figures are measured with."""
    return (
        f"{_processor()}, with the `{mvbeta.simd_info().active}` kernels, Python "
        f"{platform.python_version()}, NumPy {np.__version__} and SciPy {scipy.__version__}"
    )


def publish(title: str, sections: Iterable[Callable[[], Iterable[str]]]) -> None:
    """Print the page as it is measured, and write it to the path on the command line, if any."""
    parts = [
        f"# {title}",
        f"Written by `python benchmarks/{Path(sys.argv[0]).name} docs/{title.lower()}.md` on "
        f"{setting()}.",
    ]
    print(*parts, sep="\n\n", end="\n\n")
    for section in sections:
        for part in section():
            parts.append(part)
            print(part, end="\n\n", flush=True)
    for path in map(Path, sys.argv[1:2]):
        old = path.read_text(encoding="utf-8") if path.exists() else ""
        others = "".join(
            old.partition(POOLING_HEADING if POOLING_HEADING in old else AUDIT_HEADING)[1:]
        )
        path.write_text("\n\n".join([*parts, others]).rstrip() + "\n", encoding="utf-8")
