"""This module finds how much memory the process may use, and makes running out of it an error."""

import os
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from storm_window.support.errors import LimitError, ModelLimitError
from storm_window.support.limits import MAX_MODEL_NESTING

# Python frames for the passes over an expression of the greatest nesting.
_FRAMES = 8 * MAX_MODEL_NESTING
# The recursion limit that each open `resource_errors` found.
_frames_before: list[int] = []
# So many bytes are taken to be free without a look.
_ALWAYS_THERE = 1 << 26
_CGROUPS = Path("/sys/fs/cgroup")
# The files of a control group's limit and usage, and the key of its cached pages in memory.stat.
_VERSION_1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file")
_VERSION_2 = ("memory.max", "memory.current", "inactive_file")


def _kilobyte_fields(path: str) -> dict[str, int]:
    """Return the sizes in a file of /proc in bytes, or none if it cannot be read."""
    with suppress(OSError):
        rows = (line.split() for line in Path(path).read_text().splitlines())
        return {row[0].rstrip(":"): int(row[1]) * 1024 for row in rows if row[-1] == "kB"}
    return {}


def container_headroom(membership: str, root: Path = _CGROUPS) -> Iterator[int]:
    """Yield the bytes that are left under each memory limit of the process's control groups.

    `membership` is the text of /proc/self/cgroup. The groups may be of version 1 or 2.
    """
    for line in membership.splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            top = root
            limit_file, usage_file, cache_key = _VERSION_2
        elif "memory" in controllers.split(","):
            top = root / "memory"
            limit_file, usage_file, cache_key = _VERSION_1
        else:
            continue
        relative = Path(group.lstrip("/"))
        for folder in (top / relative, *(top / parent for parent in relative.parents)):
            with suppress(OSError, ValueError):
                limit = int((folder / limit_file).read_text())
                used = int((folder / usage_file).read_text())
                # The kernel drops cached file pages before it kills anything.
                with suppress(OSError):
                    words = (folder / "memory.stat").read_text().split()
                    used -= int(dict(zip(words[::2], words[1::2], strict=True)).get(cache_key, 0))
                yield limit - used


def available_memory() -> int:
    """Return the bytes that the machine, the container and the process's limits still allow."""
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    room = [_kilobyte_fields("/proc/meminfo").get("MemAvailable", installed // 2)]
    with suppress(OSError):
        room += container_headroom(Path("/proc/self/cgroup").read_text())
    used = _kilobyte_fields("/proc/self/status")
    for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            room.append(limit - used.get(field, 0))
    return max(0, min(room))


def require_memory(needed: int, what: str, remedy: str) -> None:
    """Raise a LimitError unless so many bytes are free. The kernel would kill, not refuse."""
    if needed > _ALWAYS_THERE and needed > (available := available_memory()):
        raise LimitError(
            f"{what} needs about {needed / 2**30:.1f} GB, which is past the limit of "
            f"{available / 2**30:.1f} GB that is free. {remedy}"
        )


def fail_before_the_kernel_kills() -> None:
    """Cap this process's heap, so that running out of memory is an exception."""
    used = _kilobyte_fields("/proc/self/status").get("VmData")
    if used is not None:
        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_DATA, (used + available_memory(), hard))


@contextmanager
def resource_errors() -> Iterator[None]:
    """Allow deep expressions, and turn exhausted memory or stack into errors."""
    _frames_before.append(sys.getrecursionlimit())
    sys.setrecursionlimit(max(_frames_before[0], _FRAMES))
    try:
        yield
    except MemoryError:
        raise LimitError(
            "out of memory. Try smaller constants, a smaller window, coarser weights, "
            "or more memory."
        ) from None
    except RecursionError:
        raise ModelLimitError("an expression is nested past the limit. Simplify it.") from None
    finally:
        # The last one out, of whichever thread, puts back what the first one found.
        frames = _frames_before.pop()
        if not _frames_before:
            sys.setrecursionlimit(frames)
