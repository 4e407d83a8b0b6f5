"""Finding the files that make up an explicit model, by their names."""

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
    return file.with_suffix("") if file.suffix.lower() in _COMPRESSIONS else file


def beside(file: Path, ending: str) -> Path:
    return file.with_name(without_compression(file).stem + ending)


def of_storm_model(transitions: Path) -> dict[str, Path]:
    return _existing(transitions, [".lab", ".state.rew", ".trans.rew"])


def of_prism_export(transitions: Path) -> dict[str, Path]:
    numbers = ["", *_reward_numbers(transitions)]
    rewards = [number + ending for number, ending in product(numbers, (".srew", ".trew"))]
    return _existing(transitions, [".lab", ".sta", *rewards])


def transitions_of(companion: Path) -> Path:
    """The .tra file that another file of the model belongs to."""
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
    compressions = ["", *_COMPRESSIONS, *map(str.upper, _COMPRESSIONS)]
    for compression, spelling in product(compressions, (ending, ending.upper())):
        if os.path.exists(file := folder / f"{stem}{spelling}{compression}"):
            return file
    return None


def _existing(transitions: Path, endings: Iterable[str]) -> dict[str, Path]:
    folder, stem = transitions.parent, without_compression(transitions).stem
    return {ending: file for ending in endings if (file := _spelt_any_way(folder, stem, ending))}


def _owner(folder: Path, stem: str, shortest: str) -> Path | None:
    """The .tra file whose name is the longest beginning of the stem."""
    for length in range(len(stem), len(shortest) - 1, -1):
        if file := _spelt_any_way(folder, stem[:length], ".tra"):
            return file
    return None


def _reward_numbers(transitions: Path) -> list[str]:
    """PRISM writes several reward structures to NAME1.srew, NAME2.srew and so on."""
    folder, stem = transitions.parent, without_compression(transitions).stem
    numbered = re.compile(rf"{re.escape(stem)}([0-9]+)\.(?i:srew|trew)\b")
    numbers: set[str] = set()
    with suppress(OSError):
        numbers = {match[1] for name in os.listdir(folder) if (match := numbered.match(name))}
    # Beside a NAME2.tra, NAME2.srew is that model's.
    own = [number for number in numbers if not _owner(folder, stem + number, stem + number[0])]
    return sorted(own, key=int)
