"""Runs a command on two MPI ranks, in network namespaces that a slow wire joins. It needs root.

Each namespace has one TUN device and no other way out. This process carries the packets between
them, and holds each back for the delay, so the kernel needs no netem.
"""

import argparse
import fcntl
import os
import select
import struct
import subprocess
import sys
import time
from collections import deque
from contextlib import ExitStack
from pathlib import Path

TUNSETIFF, PLAIN_PACKETS = 0x400454CA, 0x1001
MTU = 9000
TCP_ONLY = {"MPIR_CVAR_NOLOCAL": "1", "UCX_TLS": "tcp,self", "FI_PROVIDER": "tcp"}


def ip(words: str) -> None:
    subprocess.run(["ip", *words.split()], check=True)


def make_host(number: int, stack: ExitStack) -> tuple[str, int]:
    """A namespace, and the far end of its device, which has the same name."""
    name = f"pdes{os.getpid()}-{number}"
    ip(f"netns add {name}")
    stack.callback(ip, f"netns delete {name}")
    end = os.open("/dev/net/tun", os.O_RDWR)
    stack.callback(os.close, end)
    fcntl.ioctl(end, TUNSETIFF, struct.pack("16sH", name.encode(), PLAIN_PACKETS))
    ip(f"link set {name} netns {name}")
    ip(f"-n {name} address add 192.0.2.{number}/24 dev {name}")
    ip(f"-n {name} link set {name} mtu {MTU} up")
    ip(f"-n {name} link set lo up")
    return name, end


def carry(ends: list[int], delay: float, job: "subprocess.Popen[bytes]") -> int:
    """Until the job ends. Returns the bytes carried."""
    flying: deque[tuple[float, int, bytes]] = deque()
    total = 0
    while job.poll() is None:
        patience = max(0.0, flying[0][0] - time.monotonic()) if flying else 0.1
        for end in select.select(ends, [], [], patience)[0]:
            flying.append((time.monotonic() + delay, sum(ends) - end, os.read(end, MTU)))
        while flying and flying[0][0] <= time.monotonic():
            total += os.write(*flying.popleft()[1:])
    return total


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.wire", description=__doc__)
    parser.add_argument("--delay", type=float, default=1.0, help="milliseconds, each way")
    parser.add_argument("command", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    with ExitStack() as stack:
        hosts = dict(make_host(number, stack) for number in (1, 2))
        words = [str(Path(sys.executable).with_name("mpiexec"))]
        for name in hosts:
            words += ["-n", "1", "ip", "netns", "exec", name, *options.command, ":"]
        with subprocess.Popen(words[:-1], env=os.environ | TCP_ONLY) as job:
            total = carry(list(hosts.values()), options.delay / 1000, job)
    print(f"The wire carried {total:,} bytes.", file=sys.stderr)
    return job.returncode


if __name__ == "__main__":
    sys.exit(main())
