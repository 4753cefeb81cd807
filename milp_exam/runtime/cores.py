"""How many cores this process may keep busy."""

import math
import os
from collections.abc import Iterator
from pathlib import Path


def available_cores(root: Path = Path("/")) -> int:
    """Those that it may run on, or fewer where a container has a quota of processor time."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return max(1, min([cores, *(math.floor(quota + 0.5) for quota in _quotas(root))]))


def _quotas(root: Path) -> Iterator[float]:
    """In cores, of this process's control group and of those above it, in cgroups v2 and v1."""
    mount = root / "sys/fs/cgroup"
    own = [Path(line.rpartition(":")[2].lstrip("/")) for line in _words(root / "proc/self/cgroup")]
    for group in {Path(), *own, *(parent for path in own for parent in path.parents)}:
        old = mount / "cpu" / group
        for words in (
            _words(mount / group / "cpu.max"),
            _words(old / "cpu.cfs_quota_us") + _words(old / "cpu.cfs_period_us"),
        ):
            if len(words) == 2 and all(word.isdecimal() for word in words):
                yield int(words[0]) / int(words[1])


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
