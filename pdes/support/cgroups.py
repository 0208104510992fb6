"""Reads the limits that Linux's control groups, v1 and v2, put on this process.

A container or a batch job may set them on the process's own group or on any ancestor. Each limit is
keyed by its group's folder, since all the processes in that group share it.
"""

import math
import re
from pathlib import Path, PurePosixPath

PROCESS = Path("/proc/self")
USUAL_MOUNT = Path("/sys/fs/cgroup")


def free_memory(free_swap: float) -> dict[str, float]:
    """Return the bytes that each limited group has left, counting the swap that it may use.

    Only anonymous memory counts as used, since the kernel takes cached files back.
    """
    found = {}
    for group in groups("memory"):
        stat = dict(line.partition(" ")[::2] for line in read(group / "memory.stat").splitlines())
        if limit := read(group / "memory.max"):
            most, used = amount(limit), stat.get("anon", "0")
            swap = amount(read(group / "memory.swap.max") or "0")
        else:
            own = amount(read(group / "memory.limit_in_bytes"))
            most = min(own, amount(stat.get("hierarchical_memory_limit", "")))
            used, with_swap = stat.get("total_rss", "0"), group / "memory.memsw.limit_in_bytes"
            swap = max(0, amount(read(with_swap) or "0") - own)
        if most < math.inf:
            found[str(group)] = most - int(used) + min(swap, free_swap)
    return found


def core_quotas() -> dict[str, int]:
    """Return the cores' worth of time that each limited group may use, rounded up."""
    found = {}
    for group in groups("cpu"):
        quota, _, period = read(group / "cpu.max").partition(" ")
        if not quota:
            quota, period = read(group / "cpu.cfs_quota_us"), read(group / "cpu.cfs_period_us")
        if quota.isdigit() and period.isdigit():
            found[str(group)] = math.ceil(int(quota) / int(period))
    return found


def groups(controller: str) -> list[Path]:
    """List the possible folders of this process's groups for a controller, and their ancestors."""
    lines = read(PROCESS / "cgroup") or f"0::/\n1:{controller}:/"
    found = []
    for controllers, path in re.findall(r"^\d+:([^:]*):(.*)", lines, re.MULTILINE):
        own = PurePosixPath(path)
        if ".." in own.parts or (controllers and controller not in controllers.split(",")):
            continue
        for root, mount in mounts(controller if controllers else ""):
            visible = [group for group in (own, *own.parents) if group.is_relative_to(root)]
            found += [mount / group.relative_to(root) for group in visible]
    return list(dict.fromkeys(found))


def mounts(controller: str) -> list[tuple[str, Path]]:
    """List each (top group, folder) at which a v1 controller, or v2 for "", may be mounted."""
    found = [("/", USUAL_MOUNT / controller)]
    line = r"^\S+ \S+ \S+ (\S+) (\S+) .* - cgroup(2?) \S* (\S+)$"
    for root, folder, v2, options in re.findall(line, read(PROCESS / "mountinfo"), re.MULTILINE):
        if controller in options.split(",") if controller else v2:
            found.append((unescaped(root), Path(unescaped(folder))))
    return found


def unescaped(path: str) -> str:
    """Undo the octal escapes with which the kernel writes a mount's spaces and backslashes."""
    return re.sub(r"\\([0-7]{3})", lambda escape: chr(int(escape[1], 8)), path)


def amount(text: str) -> float:
    """Parse a limit. "max", or no text, is none."""
    return int(text) if text.isdigit() else math.inf


def read(file: Path) -> str:
    """Return a file's text, or "" if it cannot be read."""
    try:
        return file.read_text("utf-8", "surrogateescape").strip()
    except OSError:
        return ""
