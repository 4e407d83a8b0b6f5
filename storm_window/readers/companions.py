"""This module finds the companions of an explicit model's .tra file, by their names.

The companions are the files beside it that hold the labels, the variables and the rewards. Each may
be compressed, and its ending may be in capitals.
"""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from pathlib import Path

from storm_window.support.errors import ModelError

EXTENSIONS = (".lab", ".sta", ".srew", ".trew", ".rew")

_COMPRESSIONS = (".gz", ".xz", ".bz2")


def without_compression(file: Path) -> Path:
    """Return the path without its last ending, if that is one of a compressed file."""
    return file.with_suffix("") if file.suffix.lower() in _COMPRESSIONS else file


def beside(file: Path, ending: str) -> Path:
    """Return the path of the file of the same model that has this ending."""
    return file.with_name(without_compression(file).stem + ending)


def of_storm_model(transitions: Path) -> dict[str, Path]:
    """Return the companions that exist in Storm's explicit format, by their endings."""
    return _existing(transitions, [".lab", ".state.rew", ".trans.rew"])


def of_prism_export(transitions: Path) -> dict[str, Path]:
    """Return the companions that exist in PRISM's export, by endings such as .lab or 2.srew."""
    numbers = ["", *_reward_numbers(transitions)]
    rewards = [number + ending for number, ending in product(numbers, (".srew", ".trew"))]
    return _existing(transitions, [".lab", ".sta", *rewards])


def transitions_of(companion: Path) -> Path:
    """Return the .tra file that a companion belongs to."""
    name = without_compression(companion).name
    stem = re.sub(r"(?i)(?:\.(?:state|trans)\.rew|\.\w+)$", "", name)
    is_numbered = name.lower().endswith((".srew", ".trew"))
    if owner := _owner(companion.parent, stem, stem.rstrip("0123456789") if is_numbered else stem):
        return owner
    raise ModelError(
        f"{companion} is only a part of an explicit model, and {stem}.tra is not beside it. "
        "Give the .tra file, which holds the transitions."
    )


def _spelt_any_way(folder: Path, stem: str, ending: str) -> Path | None:
    """Find the file with this ending in either case, compressed or not."""
    compressions = ["", *_COMPRESSIONS, *map(str.upper, _COMPRESSIONS)]
    for compression, spelling in product(compressions, (ending, ending.upper())):
        if os.path.exists(file := folder / f"{stem}{spelling}{compression}"):
            return file
    return None


def _existing(transitions: Path, endings: Iterable[str]) -> dict[str, Path]:
    folder, stem = transitions.parent, without_compression(transitions).stem
    return {ending: file for ending in endings if (file := _spelt_any_way(folder, stem, ending))}


def _owner(folder: Path, stem: str, shortest: str) -> Path | None:
    """Find the .tra file named by the longest beginning of the stem, down to `shortest`."""
    for length in range(len(stem), len(shortest) - 1, -1):
        if file := _spelt_any_way(folder, stem[:length], ".tra"):
            return file
    return None


def _reward_numbers(transitions: Path) -> list[str]:
    """Return the numbers in NAME1.srew, NAME2.srew and so on, as PRISM names several rewards."""
    folder, stem = transitions.parent, without_compression(transitions).stem
    numbered = re.compile(rf"{re.escape(stem)}([0-9]+)\.(?i:srew|trew)\b")
    numbers: set[str] = set()
    with suppress(OSError):
        numbers = {match[1] for name in os.listdir(folder) if (match := numbered.match(name))}
    # Beside a NAME2.tra, NAME2.srew is that model's.
    unclaimed = [
        number for number in numbers if not _owner(folder, stem + number, stem + number[0])
    ]
    return sorted(unclaimed, key=int)
