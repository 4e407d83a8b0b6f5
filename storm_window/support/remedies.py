"""A remedy names flags to a user of the command, and arguments to a user of Python."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

# A command has its process to itself, so this holds for all threads.
_commands: list[None] = []


@contextmanager
def in_a_command() -> Iterator[None]:
    _commands.append(None)
    try:
        yield
    finally:
        _commands.pop()


def is_in_a_command() -> bool:
    return bool(_commands)


def option(flag: str, argument: str) -> str:
    return flag if _commands else argument


def for_unavailable_action(
    how: str = "leave it out of the model: by a guard, or by a row of zeros in from_arrays",
) -> str:
    """For an infinite reward, which is how other tools are told so."""
    return f"To mark an action as unavailable, {how}."


def constants_option(examples: Mapping[str, str]) -> str:
    flag = ",".join(f"{name}={value}" for name, value in examples.items())
    entries = ", ".join(f'"{name}": {value}' for name, value in examples.items())
    return option(f"--const {flag}", f"constants={{{entries}}}")
