"""The number of processor cores that this process may use, allowing for container quotas."""

import math
import os
from collections.abc import Iterator
from pathlib import Path


def available_cores(root: Path = Path("/")) -> int:
    """Return the number of cores that this process may run on, or its CPU quota if lower."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    return max(1, min([cores, *(math.floor(quota + 0.5) for quota in _quotas(root))]))


def _quotas(root: Path) -> Iterator[float]:
    """Yield the CPU quotas, in cores, of this process's cgroup and its ancestors (v2 and v1)."""
    mount = root / "sys/fs/cgroup"
    paths = [
        Path(line.rpartition(":")[2].lstrip("/")) for line in _words(root / "proc/self/cgroup")
    ]
    for group in {Path(), *paths, *(parent for path in paths for parent in path.parents)}:
        old = mount / "cpu" / group
        for words in (
            _words(mount / group / "cpu.max"),
            _words(old / "cpu.cfs_quota_us") + _words(old / "cpu.cfs_period_us"),
        ):
            if len(words) == 2 and all(word.isdecimal() for word in words):
                yield int(words[0]) / int(words[1])


def _words(path: Path) -> list[str]:
    """Return the words of the file at ``path``, or none if it cannot be read."""
    try:
        return path.read_text().split()
    except OSError:
        return []
