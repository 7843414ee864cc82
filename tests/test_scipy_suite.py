import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = Path(__file__).parent


@pytest.mark.parametrize(("module", "at_least"), [("_ivp.tests.test_ivp", 40), ("tests.test_bvp", 9)])
def test_scipys_own_tests_pass_with_colloc(module, at_least, tmp_path):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "--assert=plain",
        "-p",
        "point_scipy_at_colloc",
        "--pyargs",
        f"scipy.integrate.{module}",
    ]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(TESTS), str(TESTS.parent)])}
    environment["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    process = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert process.returncode == 0, process.stdout
    assert int(re.search(r"(\d+) passed", process.stdout).group(1)) >= at_least
