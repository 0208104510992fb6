"""Real MPI. The assertions that need a rank's own view are in `on_ranks`."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pytest

import pdes
from pdes_models import explore, phold
from tests.driver.mpi.conftest import LAUNCHER, ROOT, launcher_environment

FAULTY = """
import pdes
from mpi4py import MPI

class Faulty:
    def start(self, ctx):
        ctx.send(ctx.id, 1, "start")
        assert ctx.id < 2 or ctx.now < 9, "a fault on the last rank"

def build(in_build: bool = False):
    assert not (in_build and MPI.COMM_WORLD.rank == 2), "a fault on the last rank"
    return pdes.Model(Faulty() for _ in range(3))

if __name__ == "__main__":
    pdes.run(build(), comm=MPI.COMM_WORLD)
"""


@pytest.mark.parametrize(
    ("ranks", "names"),
    [
        (4, "drawn_models"),
        (2, "local_classes_constants_and_lazy_lps compiled_lps_migrate_with_their_tables failures"),
        (2, "compiled_robots_meet_across_ranks"),
        (3, "drawn_models_that_take_every_way"),
        (4, "drawn_worlds"),
        (3, "round_models"),
        (3, "other_spaces_and_traffic subclasses_and_enums continuous_spaces_and_sleeping_cells"),
        (3, "sweeps logs_warnings_and_exits"),
        (2, "checkpoints checkpoints_across_legs actions_reach_the_objects_of_rank_0"),
    ],
)
def test_on_ranks(mpiexec, ranks, names):
    done = mpiexec(ranks, "-m", "mpi4py", "-m", "tests.driver.mpi.on_ranks", *names.split())
    assert (done.returncode, done.stdout, done.stderr) == (0, "passed\n", "")


def test_long_and_local_checkpoints_resume_and_ranks_share_their_limits(mpiexec):
    names = "checkpoint_longer_than_a_message local_classes_resume_in_the_process_that_saved_them"
    test_on_ranks(mpiexec, 2, f"{names} limits_shared_by_ranks")


def test_documented_signal_to_the_launcher_saves(tmp_path):
    is_open_mpi = "Open MPI" in subprocess.check_output([LAUNCHER, "--version"], text=True)
    saved = tmp_path / "saved"
    run = [sys.executable, *"-m pdes run phold --until 1e9 --mpi --checkpoint".split(), saved]
    with subprocess.Popen(
        [LAUNCHER, "-n", "2", *run], env=launcher_environment(), stderr=subprocess.PIPE, text=True
    ) as launcher:
        while not saved.exists() and launcher.poll() is None:
            time.sleep(0.01)
        launcher.send_signal(signal.SIGUSR1 if is_open_mpi else signal.SIGTERM)
        said = launcher.communicate()[1]
    found = re.search(r"Saved at time (\S+)\. To go on", said)
    assert found, said
    until = float(found[1].replace(",", "")) + 1
    assert pdes.resume(saved, until).digest == pdes.run(phold.build(), until).digest


def test_command_prints_once_and_needs_its_files_only_on_rank_0(mpiexec, tmp_path):
    (tmp_path / "0").mkdir()
    (tmp_path / "0" / "run.toml").write_text("cells = 100\nrobots = 4")
    done = mpiexec(2, *"-m pdes run explore --mpi --json --config run.toml --out out".split())
    printed = json.loads(done.stdout)
    assert (printed["workers"], printed["digest"]) == (2, pdes.run(explore.build(100, 4)).digest)
    assert (tmp_path / "0" / "out" / "coverage.csv").exists()
    assert os.listdir(tmp_path / "1") == []


@pytest.mark.parametrize("line", ["-m pdes run {} --mpi", "-m pdes run {} --mpi --in-build", "{}"])
def test_error_on_one_rank_ends_all_with_one_message(mpiexec, tmp_path, line):
    (tmp_path / "faulty.py").write_text(FAULTY)
    done = mpiexec(3, *line.format(tmp_path / "faulty.py").split())
    assert done.returncode == 1
    assert done.stderr.count("AssertionError: a fault on the last rank") == 1


@pytest.mark.skipif(
    os.getuid() != 0 or not (shutil.which("ip") and os.path.exists("/dev/net/tun")),
    reason="Network namespaces need root, iproute2 and TUN.",
)
def test_ranks_agree_over_tcp_with_a_delay():
    run = [sys.executable, *"-m pdes run phold --until 5 --mpi --json".split()]
    environment = {**os.environ, "MPIEXEC_TIMEOUT": "60"}
    words = [sys.executable, "-m", "benchmarks.wire", *run]
    done = subprocess.run(words, env=environment, cwd=ROOT, capture_output=True, text=True)
    printed, carried = json.loads(done.stdout), int(re.sub(r"\D", "", done.stderr))
    assert printed["digest"] == pdes.run(phold.build(), 5).digest
    assert carried > printed["stats"]["bytes_sent"] > 100_000


def test_launcher_of_another_mpi_is_detected():
    words = [sys.executable, *"-m pdes run phold --mpi".split()]
    foreign = {**os.environ, "OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "0"}
    done = subprocess.run(words, env=foreign, capture_output=True, text=True)
    assert done.returncode == 2
    assert "each finds itself alone" in done.stderr


def test_without_mpi4py_the_flag_says_what_to_install():
    program = (
        "import sys; sys.modules['mpi4py'] = None; from pdes.cli.main import main; exit(main())"
    )
    for flags, code in ("--until 1", 0), ("--mpi", 2):
        words = [sys.executable, "-c", program, "run", "phold", *flags.split()]
        done = subprocess.run(words, capture_output=True, text=True)
        assert done.returncode == code
    assert "[mpi]" in done.stderr
