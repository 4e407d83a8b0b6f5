"""This module words remedies: with flags for the command, and with arguments for Python."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

# A command has its process to itself, so this holds for all threads.
_commands: list[None] = []


@contextmanager
def in_a_command() -> Iterator[None]:
    """Have the remedies within this block name flags."""
    _commands.append(None)
    try:
        yield
    finally:
        _commands.pop()


def is_in_a_command() -> bool:
    return bool(_commands)


def option(flag: str, argument: str) -> str:
    """Return the wording for the command line or that for Python, whichever is in use."""
    return flag if _commands else argument


def for_unavailable_action(
    how: str = "leave it out of the model: by a guard, or by a row of zeros in from_arrays",
) -> str:
    """Return the remedy for an infinite reward, by which other tools mark an unavailable action."""
    return f"To mark an action as unavailable, {how}."


def constants_option(examples: Mapping[str, str]) -> str:
    """Return the way to give these constants, each with an example of a value."""
    flag = ",".join(f"{name}={value}" for name, value in examples.items())
    entries = ", ".join(f'"{name}": {value}' for name, value in examples.items())
    return option(f"--const {flag}", f"constants={{{entries}}}")


def accepting_option(accepts: Callable[[float], bool]) -> str | None:
    """Return the option for the finest round precision that accepts some bounds, if any does."""
    round_numbers = (float(f"{digit}e{power}") for power in range(-15, 0) for digit in range(1, 10))
    if (precision := next(filter(accepts, round_numbers), None)) is None:
        return None
    return option(f"--precision {precision:g}", f"precision={precision:g}")
