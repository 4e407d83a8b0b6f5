"""This module writes a machine's choices as the CSV that dtControl learns decision trees from."""

import json
import re
from pathlib import Path

import numpy as np

from storm_window.mdp.model import ModelData
from storm_window.strategy.identity import key_columns, row_texts
from storm_window.strategy.machine import Machine
from storm_window.support.documents import Json
from storm_window.support.numeric.arrays import Array, count_up, distinct_rows
from storm_window.support.system.files import PathLike, write_atomically

_ROWS_PER_CHUNK = 100_000
_MOST_GAPS = 10_000
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_BEGINNING = re.compile(r'[\s"]*#(?:NON-)?PERMISSIVE\b|\s*\{\s*"x_column_names"')


def is_for_dtcontrol(text: str) -> bool:
    """Say whether this is one of the two files that `write_dtcontrol` writes."""
    return bool(_BEGINNING.match(text))


def write_dtcontrol(machine: Machine, path: PathLike) -> None:
    """Write a row for each kept choice: its state's key, its memory, and its decision.

    Rows are numeric, so the names go into NAME_config.json beside them. The file leaves out how
    the memory changes.
    """
    model = machine.model
    node = machine.graph.choice_state
    state = machine.state[node]
    numbers, decision = _decisions(model)
    variables = key_columns(model)
    columns = [column[state].astype(np.int64) for column in variables.values()]
    columns += [machine.memory[node], decision[machine.choice]]
    names = [*variables, "#memory"]
    parts = np.array_split(count_up(len(node)), len(node) // _ROWS_PER_CHUNK + 1)
    rows = (("\n".join(row_texts(columns, part, ",")) + "\n").encode() for part in parts)
    kind = "PERMISSIVE" if machine.is_permissive else "NON-PERMISSIVE"
    write_atomically(path, [f"#{kind}\n#BEGIN {len(names)} 1\n".encode(), *rows])
    beside = Path(path).with_name(f"{Path(path).stem}_config.json")
    write_atomically(beside, [json.dumps(_configuration(names, numbers), indent=1).encode()])


def _decisions(model: ModelData) -> tuple[dict[str, int], Array]:
    """Return the number of each decision by its name, and that of each of the model's choices.

    dtControl's C code returns these numbers, so they do not depend on which choices are written.
    Actions whose names are all whole numbers keep those numbers.
    """
    arena = model.arena
    action = model.choice_action
    names = [name for name in dict.fromkeys(model.action_names) if name]
    are_numbers = all(map(_WHOLE_NUMBER.fullmatch, names))
    numbers = {name: int(name) if are_numbers else place for place, name in enumerate(names)}
    # The name is enough, unless it is empty or another choice of the state has it too.
    _, namesakes = distinct_rows([arena.choice_state, action])
    has_name = np.array([*map(bool, model.action_names), False])[action]
    is_clear = has_name & (np.bincount(namesakes)[namesakes] == 1)
    local = np.where(is_clear, -1, count_up(arena.choices) - arena.choice_start[arena.choice_state])
    first, kind = distinct_rows([np.where(has_name, action, -1), local])
    kind_names = [
        model.action_of(choice) + ("" if is_clear[choice] else f"#{local[choice]}")
        for choice in first.tolist()
    ]
    unnumbered = [name for name in dict.fromkeys(kind_names) if name not in numbers]
    first_free = max(numbers.values(), default=-1) + 1
    numbers |= {name: number for number, name in enumerate(unnumbered, first_free)}
    return numbers, np.array([numbers[name] for name in kind_names], np.int64)[kind]


def _configuration(columns: list[str], decisions: dict[str, int]) -> Json:
    """Return the file that tells dtControl the names of the columns and of the decisions."""
    configuration = {
        "x_column_names": columns,
        "x_column_types": {"numeric": list(range(len(columns))), "categorical": []},
        "y_column_types": {"numeric": [], "categorical": [0]},
    }
    # dtControl looks a name up in a list, by its number.
    highest = max(decisions.values())
    if min(decisions.values()) >= 0 and highest < len(decisions) + _MOST_GAPS:
        name_of = {number: name for name, number in decisions.items()}
        listed = [name_of.get(number, str(number)) for number in range(highest + 1)]
        configuration["y_category_names"] = {"0": listed}
    return configuration
