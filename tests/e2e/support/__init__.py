"""What the end-to-end tests share. conftest.py makes fixtures of it."""

import os
import sys
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("TANDEM_BUILD") or REPOSITORY / "build").resolve()
SANITIZED = REPOSITORY / "build-sanitize" / "tandem"
FIXTURES = REPOSITORY / "tests" / "fixtures"
CPUS = sorted(os.sched_getaffinity(0))

TANDEM = ("198.18.0.1", 5060)
CALLER = ("198.18.0.2", 5060)
CALLEE = ("198.18.0.3", 5070)

sys.path.insert(0, str(REPOSITORY / "scripts" / "lib"))
