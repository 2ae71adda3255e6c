import json
import os
from pathlib import Path

import pytest
from search import FINDINGS


@pytest.fixture(scope="session", autouse=True)
def save_findings():
    yield
    if path := os.environ.get("MVBETA_AUDIT_REPORT"):
        Path(path).write_text(json.dumps(FINDINGS))
