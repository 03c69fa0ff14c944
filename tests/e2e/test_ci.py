"""What CI runs, and that nothing may be skipped there."""

import os
import shutil
import subprocess
import sys

import pytest

from support import REPOSITORY

ENVIRONMENT = {name: value for name, value in os.environ.items()
               if name not in ("CI", "SIP_CORPUS")}


@pytest.mark.parametrize("failing, ran", [
    (None, "lint true\ntest true\n"), ("lint", "lint true\n"), ("test", "lint true\ntest true\n")])
def test_ci_lints_then_tests_and_fails_with_either(tmp_path, failing, ran):
    shutil.copytree(REPOSITORY / ".ci", tmp_path / ".ci")
    (tmp_path / "scripts").mkdir()
    for name in ("lint", "test"):
        script = tmp_path / "scripts" / name
        script.write_text(f"#!/bin/sh\necho {name} $CI\nexit {int(name == failing)}\n")
        script.chmod(0o755)
    done = subprocess.run([tmp_path / ".ci/run"], capture_output=True, text=True, env=ENVIRONMENT)
    assert (done.stdout, done.returncode) == (ran, int(bool(failing)))


@pytest.mark.parametrize("variables, outcome", [({}, "1 skipped"), ({"CI": "true"}, "1 error")])
def test_a_skip_gives_its_reason_and_fails_under_ci(tmp_path, variables, outcome):
    (tmp_path / "test_one.py").write_text("def test_one(corpus):\n    assert corpus\n")
    done = subprocess.run(
        [sys.executable, "-B", "-m", "pytest", "-q", "-rs", "-p", "conftest", "test_one.py"],
        cwd=tmp_path, capture_output=True, text=True, timeout=60,
        env={**ENVIRONMENT, **variables, "PYTHONPATH": str(REPOSITORY / "tests/e2e")})
    assert outcome in done.stdout and "SIP_CORPUS is not set" in done.stdout, done.stdout
    assert done.returncode == len(variables)
