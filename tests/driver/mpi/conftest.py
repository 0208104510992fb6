import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
LAUNCHER = Path(sys.executable).with_name("mpiexec")


def launcher_environment():
    """Open MPI must be told that ranks need no network, may outnumber cores, and may be root's."""
    open_mpi = {
        "OMPI_MCA_pml": "ob1",
        "OMPI_MCA_btl": "self,sm",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    if os.geteuid() == 0:
        open_mpi |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return {**os.environ, **open_mpi, "PYTHONPATH": str(ROOT), "MPIEXEC_TIMEOUT": "110"}


@pytest.fixture
def mpiexec(tmp_path):
    """Runs Python on real ranks. Each has a working folder of its own, as if on its own disk."""

    def run(ranks, *words):
        command = [LAUNCHER]
        for rank in range(ranks):
            (tmp_path / str(rank)).mkdir(exist_ok=True)
            command += ["-n", "1", "-wdir", tmp_path / str(rank), sys.executable, *words, ":"]
        environment = launcher_environment()
        return subprocess.run(command[:-1], env=environment, capture_output=True, text=True)

    return run
