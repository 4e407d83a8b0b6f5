"""A machine's choices as the CSV that dtControl learns decision trees from."""

import json
import re
from pathlib import Path

import numpy as np

from storm_window.model.data import ModelData
from storm_window.strategy.identity import key_columns
from storm_window.strategy.json_format import row_texts
from storm_window.strategy.machine import MealyMachine
from storm_window.support.numeric.arrays import Array, Indices, count_up, distinct_rows
from storm_window.support.system.files import PathLike, write_atomically

_ROWS_PER_CHUNK = 100_000
_MOST_GAPS = 10_000
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,17}")
_BEGINNING = re.compile(r'[\s"]*#(?:NON-)?PERMISSIVE\b|\s*\{\s*"x_column_names"')


def is_for_dtcontrol(text: str) -> bool:
    """Whether this is one of the two files that `write_dtcontrol` writes."""
    return bool(_BEGINNING.match(text))


def write_dtcontrol(machine: MealyMachine, path: PathLike) -> None:
    write_choices(machine.model, machine.choice, machine.memory, path, permissive=False)


def _decisions(model: ModelData) -> tuple[dict[str, int], Array]:
    """The number of each decision by its name, and that of each of the model's choices.

    dtControl's C code returns these numbers, so they do not depend on which choices are written.
    """
    names = [name for name in dict.fromkeys(model.action_names) if name]
    are_numbers = all(map(_WHOLE_NUMBER.fullmatch, names))
    numbers = {name: int(name) if are_numbers else place for place, name in enumerate(names)}
    arena, action = model.arena, model.choice_action
    # The name is enough, unless it is empty or another choice of the state has it too.
    _, namesakes = distinct_rows([arena.choice_state, action])
    has_name = np.array([*map(bool, model.action_names), False])[action]
    is_clear = has_name & (np.bincount(namesakes)[namesakes] == 1)
    local = np.where(is_clear, -1, count_up(arena.choices) - arena.choice_start[arena.choice_state])
    first, kind = distinct_rows([np.where(has_name, action, -1), local])
    kinds = [model.action_of(c) + ("" if is_clear[c] else f"#{local[c]}") for c in first.tolist()]
    others = [name for name in dict.fromkeys(kinds) if name not in numbers]
    numbers |= {name: n for n, name in enumerate(others, max(numbers.values(), default=-1) + 1)}
    return numbers, np.array([numbers[name] for name in kinds], np.int64)[kind]


def write_choices(
    model: ModelData, choice: Indices, memory: Indices, path: PathLike, *, permissive: bool
) -> None:
    """A row for each choice. Rows are numeric, so names go into NAME_config.json beside them."""
    state, (numbers, decision) = model.arena.choice_state[choice], _decisions(model)
    variables = key_columns(model)
    columns = [column[state].astype(np.int64) for column in variables.values()]
    columns += [memory, decision[choice]]
    names = [*variables, "#memory"]
    config = {
        "x_column_names": names,
        "x_column_types": {"numeric": list(range(len(names))), "categorical": []},
        "y_column_types": {"numeric": [], "categorical": [0]},
    }
    # dtControl looks a name up in a list, by its number.
    if (
        min(numbers.values()) >= 0
        and (highest := max(numbers.values())) < len(numbers) + _MOST_GAPS
    ):
        named = {number: name for name, number in numbers.items()}
        config["y_category_names"] = {"0": [named.get(n, str(n)) for n in range(highest + 1)]}
    parts = np.array_split(count_up(len(choice)), len(choice) // _ROWS_PER_CHUNK + 1)
    rows = (("\n".join(row_texts(columns, part, ",")) + "\n").encode() for part in parts)
    kind = "PERMISSIVE" if permissive else "NON-PERMISSIVE"
    write_atomically(path, [f"#{kind}\n#BEGIN {len(names)} 1\n".encode(), *rows])
    beside = Path(path).with_name(f"{Path(path).stem}_config.json")
    write_atomically(beside, [json.dumps(config, indent=1).encode()])
