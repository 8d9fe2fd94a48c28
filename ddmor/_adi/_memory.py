"""How much memory the factors may take."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

# The share of the free memory that factors may take; the rest is for factorisations and work.
_MEMORY_SHARE = 0.7
# For cgroups v2 and v1: the folder, the limit, the use, and the cache that the kernel would drop.
_V2 = ("sys/fs/cgroup", "memory.max", "memory.current", "inactive_file")
_V1 = (
    "sys/fs/cgroup/memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    "total_inactive_file",
)


def default_memory(root: Path = Path("/")) -> float:
    """The bytes that factors may take unless the user says otherwise."""
    free = psutil.virtual_memory().available  # of the whole machine, even inside a container
    return _MEMORY_SHARE * max(0, min([free, *_room_in_cgroups(root)]))


def _room_in_cgroups(root: Path) -> Iterator[int]:
    """What is left under each limit, of this process's control groups and of those above them."""
    lines = ["0::/"]
    with suppress(OSError):
        lines += (root / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, limit, used, cache = _V1 if controllers else _V2
        group = Path(path.lstrip("/"))
        for folder in (root / mount / part for part in (group, *group.parents)):
            if most := _number(folder / limit):
                yield most - _number(folder / used) + _number(folder / "memory.stat", cache)


def _number(path: Path, key: str | None = None) -> int:
    """The file's first word, or the one after `key`; 0 if that is absent or no number ("max")."""
    try:
        words = path.read_text().split()
        return int(words[0 if key is None else words.index(key) + 1])
    except (OSError, ValueError, IndexError):
        return 0
