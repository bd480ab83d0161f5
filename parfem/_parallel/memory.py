"""How much memory the job has used, and how much it may use."""

import os
import resource
import socket
import sys
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI


def peak_bytes(comm: MPI.Comm) -> int:
    """Sum the ranks' peak resident memory."""
    return comm.allreduce(own_peak_bytes())


def own_peak_bytes() -> int:
    """Return this process's peak resident memory."""
    # Linux carries getrusage's figure over from the parent process, but not this one.
    with suppress(OSError, IndexError):
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def cgroup_limit(
    membership: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> float:
    """Return the tightest memory limit on this process's control group and those above it."""
    limits = [float("inf")]
    with suppress(OSError):
        for line in membership.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            top, name = (root / "memory", "limit_in_bytes") if controllers else (root, "max")
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # No limit reads "max".
                    limits.append(int((top / folder / f"memory.{name}").read_text()))
    return min(limits)


def _node_limit() -> float:
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    megabytes = 0
    with suppress(ValueError):
        megabytes = int(os.environ.get("SLURM_MEM_PER_NODE", 0)) or int(
            os.environ.get("SLURM_MEM_PER_CPU", 0)
        ) * int(os.environ.get("SLURM_CPUS_ON_NODE", 0))
    return min(physical, cgroup_limit(), megabytes * 2**20 or physical)


def allowed_bytes(comm: MPI.Comm) -> float:
    """Sum, over the nodes, what the hardware, control groups, Slurm and `ulimit -v` allow."""
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    own = float("inf") if address_space == resource.RLIM_INFINITY else address_space
    nodes = defaultdict(list)
    for host, *limits in comm.allgather((socket.gethostname(), _node_limit(), own)):
        nodes[host].append(limits)
    return sum(
        min(min(shared for shared, _ in ranks), sum(single for _, single in ranks))
        for ranks in nodes.values()
    )
