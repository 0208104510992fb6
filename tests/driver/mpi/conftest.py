import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.fixture
def mpiexec(tmp_path):
    """Runs Python on real ranks. Each has a working folder of its own, as if on its own disk."""

    def run(ranks, *words):
        command = [Path(sys.executable).with_name("mpiexec")]
        for rank in range(ranks):
            (tmp_path / str(rank)).mkdir(exist_ok=True)
            command += ["-n", "1", "-wdir", tmp_path / str(rank), sys.executable, *words, ":"]
        environment = {**os.environ, "PYTHONPATH": str(ROOT), "MPIEXEC_TIMEOUT": "110"}
        return subprocess.run(command[:-1], env=environment, capture_output=True, text=True)

    return run
