"""This module times the named phases of work for results, and reports them as progress."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class _Clock:
    """A clock adds up the seconds of each phase. It was last read at `since`."""

    seconds: dict[str, float]
    open_phases: list[str] = field(default_factory=list)
    since: float = field(default_factory=time.perf_counter)

    def charge(self) -> None:
        """Add the time since the last reading to the innermost open phase."""
        now = time.perf_counter()
        name = self.open_phases[-1] if self.open_phases else "other"
        self.seconds[name] = self.seconds.get(name, 0.0) + now - self.since
        self.since = now


_clock: ContextVar[_Clock | None] = ContextVar("clock", default=None)
# Whoever shows progress sets this to a function that takes its text.
watcher: ContextVar[Callable[[str], None] | None] = ContextVar("watcher", default=None)

_DESCRIPTIONS = {
    "build": "building the model",
    "weights": "reading weights and priorities",
    "components": "finding end components",
    "game": "solving the window game",
    "unfold": "unfolding",
    "solve": "solving reachability",
    "walk": "walking the window",
    "strategy": "building the controller",
    "verify": "verifying",
    "simulate": "simulating",
    "export": "writing",
}


def report(progress: str) -> None:
    """Tell the watcher what is going on. The empty text means that nothing is."""
    if (watch := watcher.get()) is not None:
        watch(progress)


@contextmanager
def timed() -> Iterator[dict[str, float]]:
    """Collect seconds by phase. A phase within another is charged to the inner one only."""
    clock = _Clock({})
    token = _clock.set(clock)
    try:
        yield clock.seconds
    finally:
        clock.charge()
        _clock.reset(token)


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Mark a block, or as a decorator a function, as the phase with this name."""
    clock = _clock.get() or _Clock({})
    clock.charge()
    clock.open_phases.append(name)
    report(_DESCRIPTIONS[name])
    try:
        yield
    finally:
        clock.charge()
        clock.open_phases.pop()
        report(_DESCRIPTIONS[clock.open_phases[-1]] if clock.open_phases else "")
