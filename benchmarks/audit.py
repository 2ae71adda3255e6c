"""Run the searches in tests/audit for long, and put what they found on the accuracy page.

Usage: audit.py PAGE [LENGTH [SEED]]. LENGTH multiplies the examples of the brief run.
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from common import AUDIT_HEADING, ROOT, setting, table

# What was checked, against what, the kind of that reference, comparisons, worst error and limit.
Findings = list[tuple[str, str, str, int, float, float]]

INTRODUCTION = """\
The tests in `tests/audit` draw parameters and points from the whole of each
[stated range](reference.md#stated-ranges) and from its special places, such as 0, ½, 1, the
diagonals, zero weights and round numbers. None of their comparisons failed. A row that names no
family is about `BivariateBeta` or `MultivariateBeta`. Errors are measured as the stated range
says, and "the copulas" are `FGM`, `Plackett` and `GaussianCopula`, with `Mardia` for the cdf and
the sf.

The column "reference" says how much a row proves.

- **independent**: the reference takes no number from the package. It is a formula or an integral
  in high precision, which means 20 digits or more in mpmath; a closed form; or SciPy.
- **own**: the reference is made of the package's other results. Such a row finds results that
  disagree with each other, and cannot find an error that they share.

The table uses these terms.

- **Raised weights** and **raised shapes** name an identity. Adding 1 to one weight of a Dirichlet
  distribution multiplies its density by that cell's share and by a constant, and the shares sum
  to 1. So a density or a probability must equal a known mixture of those that have each weight
  raised by 1 in turn.
- **Symmetries** exchange the variables, or replace one by its complement. That gives the same
  family with its parameters in another order.
- **A round trip** puts a result through its inverse, such as a quantile through the cdf. If the
  cdf jumps within the rounding of the quantile, the level need only lie inside the jump.
- **A batch** is many points in one call, which share [one set of nodes](method.md#the-lattice).
  **Each point alone** means the same points, each computed by itself.
- **Tiles** are [polynomials](method.md#tiles) that stand in for the log density where thousands of
  points of one call lie close together. A **tabulated** distribution builds its tiles once and
  keeps them.
- **A box** is a rectangle of values, such as all those that round to one row of data.
- **The contour integral**, **the integral over antipodes** and **the convolution** are the
  [methods](method.md#three-and-more-variables) for the density of three variables.
- **Hoeffding's integral** gives the covariance, as the integral of the joint cdf less the product
  of the marginal cdfs.
- **A search** is another run of an optimiser on the package's likelihood, which must find no
  higher peak."""


def search(file: Path, length: str, seed: str) -> Findings | None:
    """What one file's searches compared, or None if any found a fault."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "findings.json"
        options = {"MVBETA_AUDIT": length, "MVBETA_AUDIT_REPORT": str(report)}
        command = [sys.executable, "-m", "pytest", "-q", f"--hypothesis-seed={seed}", file]
        if subprocess.run(command, env=os.environ | options, cwd=ROOT).returncode:
            return None
        return json.loads(report.read_text())


def main(page: str, length: str = "8", seed: str = "1") -> None:
    """Rewrite the page's last section, unless a search fails."""
    files = sorted((ROOT / "tests/audit").glob("test_*.py"))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        results = list(pool.map(lambda file: search(file, length, seed), files))
    if None in results:
        raise SystemExit("the audit found faults, so the page is unchanged")
    rows = [
        [name, against, kind, f"{count:,}", f"{worst:.1g}", f"{limit:g}"]
        for findings in results
        for name, against, kind, count, worst, limit in findings
    ]
    section = [
        AUDIT_HEADING,
        f"Written by `python benchmarks/audit.py docs/accuracy.md {length} {seed}` on {setting()}.",
        INTRODUCTION,
        table(["what", "against what", "reference", "comparisons", "worst error", "limit"], rows),
    ]
    before = Path(page).read_text(encoding="utf-8").partition(AUDIT_HEADING)[0].rstrip()
    Path(page).write_text("\n\n".join([before, *section]) + "\n", encoding="utf-8")
    if exact := [name for name, *_, worst, _ in rows if float(worst) == 0]:
        raise SystemExit(f"an error of exactly 0 suggests a check that cannot fail: {exact}")


if __name__ == "__main__":
    main(*sys.argv[1:])
