"""Limits are those of the process's own control groups, here laid out in a temporary folder."""

import pytest

import pdes
from pdes.support import cgroups
from pdes.transport import cores
from pdes_models import phold

MIB = 2**20
UNLIMITED = 2**63 - 4096  # as v1 writes it


@pytest.fixture
def lay_out(tmp_path, monkeypatch):
    """Writes /proc/self's two files, and others under the usual mount."""
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    monkeypatch.setattr(cgroups, "USUAL_MOUNT", tmp_path / "fs")

    def lay_out(membership, files, mounts=""):
        (tmp_path / "cgroup").write_text(membership)
        (tmp_path / "mountinfo").write_text(mounts.format(tmp_path / "fs"))
        for name, text in files.items():
            (path := tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n")

    return lay_out


def v2(group, limit):
    stat = f"anon {50 * MIB}\nfile {200 * MIB}\nanon_thp 0"
    return {f"{group}/memory.max": limit, f"{group}/memory.stat": stat}


def v1(group, limit, inherited=UNLIMITED):
    stat = f"rss 0\nhierarchical_memory_limit {inherited}\ntotal_rss {50 * MIB}"
    return {f"{group}/memory.limit_in_bytes": limit, f"{group}/memory.stat": stat}


LAYOUTS = {
    "own group": ("0::/job/task", v2("job", "max") | v2("job/task", 300 * MIB)),
    "ancestor": ("0::/job/step/task", v2("job", 300 * MIB) | v2("job/step/task", 900 * MIB)),
    "not a sibling": ("0::/a:1", v2("a:1", 300 * MIB) | v2("b", 60 * MIB)),
    "container": ("0::/", v2(".", 300 * MIB)),
    "no /proc": ("", v2(".", 300 * MIB)),
    "v1 ancestor": (
        "5:cpu,cpuacct:/other\n4:memory:/job/task\n0::/",
        v1("memory/job", 300 * MIB) | v1("memory/job/task", UNLIMITED) | v1("memory/other", MIB),
    ),
    "v1 container": ("4:memory:/docker/abc", v1("memory", 300 * MIB)),
    "v1 hidden ancestor": ("4:memory:/pod/abc", v1("memory", UNLIMITED, 300 * MIB)),
    "v1 group within a container": (
        "4:memory:/docker/abc/job",
        v1("memory/job", 300 * MIB),
        "36 32 0:33 /docker/abc {}/memory rw shared:9 - cgroup cgroup rw,memory",
    ),
    "unusual mount": (
        "0::/job",
        v2("my groups/job", 300 * MIB),
        "1 1 8:1 / / rw - ext4 /dev/sda rw\n42 32 0:39 / {}/my\\040groups rw - cgroup2 none rw",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_memory_is_what_the_tightest_group_has_left(lay_out, layout):
    lay_out(*LAYOUTS[layout])
    pdes.require_memory(250 * MIB, "This")
    with pytest.raises(pdes.InputError, match=r"only 0\.2 GiB is free"):
        pdes.require_memory(251 * MIB, "This")


@pytest.mark.parametrize("membership", ["0::/../outside", "0::/job", "nonsense"])
def test_limit_that_does_not_apply_or_cannot_be_read_is_ignored(lay_out, membership):
    lay_out(membership, {"job/memory.max": "", "../outside/memory.max": 1, "job/cpu.max": "?"})
    assert (cgroups.free_memory(0), cgroups.core_quotas()) == ({}, {})


@pytest.mark.parametrize(
    ("files", "free"),
    [
        (v2(".", 300 * MIB) | {"memory.swap.max": "max"}, 350),
        (v2(".", 300 * MIB) | {"memory.swap.max": 0}, 250),
        (v1("memory", 300 * MIB) | {"memory/memory.memsw.limit_in_bytes": 330 * MIB}, 280),
    ],
)
def test_swap_counts_as_far_as_the_group_may_use_it(lay_out, files, free):
    lay_out("4:memory:/\n0::/", files)
    assert list(cgroups.free_memory(free_swap=100 * MIB).values()) == [free * MIB]


@pytest.mark.parametrize(
    ("membership", "files", "count"),
    [
        ("0::/a/b", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "max 100000"}, 3),
        ("0::/a/b", {"a/cpu.max": "400000 100000", "a/b/cpu.max": "5000 50000"}, 1),
        ("0::/a", {"a/cpu.max": "9900000 100000"}, 8),
        ("2:cpu,cpuacct:/a", {"cpu/a/cpu.cfs_quota_us": 2000, "cpu/a/cpu.cfs_period_us": 1000}, 2),
        ("2:cpu,cpuacct:/a", {"cpu/a/cpu.cfs_quota_us": -1, "cpu/a/cpu.cfs_period_us": 1000}, 8),
    ],
)
def test_cores_are_counted_within_the_quota(lay_out, monkeypatch, membership, files, count):
    monkeypatch.setattr(cores, "usable_cores", lambda: set(range(8)))
    lay_out(membership, files)
    assert cores.core_count() == count


def test_workers_beyond_the_quota_are_crowded(lay_out):
    lay_out("0::/job", {"job/cpu.max": "100000 100000"})
    result = pdes.run(phold.build(8), until=2, workers=2, adaptive=False)
    assert [load.is_crowded for load in result._activity.loads] == [True, True]
