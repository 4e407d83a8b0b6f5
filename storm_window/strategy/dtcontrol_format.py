"""A machine's choices as the CSV that dtControl learns decision trees from."""

import json
import re
from pathlib import Path

import numpy as np

from storm_window.model.data import ModelData
from storm_window.strategy.identity import key_columns
from storm_window.strategy.json_format import row_texts
from storm_window.strategy.machine import MealyMachine
from storm_window.support.numeric.arrays import Indices, count_up, distinct_rows, gather_rows
from storm_window.support.system.files import PathLike, write_atomically

_ROWS_PER_CHUNK = 100_000
_BEGINNING = re.compile(r'[\s"]*#(?:NON-)?PERMISSIVE\b|\s*\{\s*"x_column_names"')


def is_for_dtcontrol(text: str) -> bool:
    """Whether this is one of the two files that `write_dtcontrol` writes."""
    return bool(_BEGINNING.match(text))


def write_dtcontrol(machine: MealyMachine, path: PathLike) -> None:
    write_choices(machine.model, machine.choice, machine.memory, path, permissive=False)


def write_choices(
    model: ModelData, choice: Indices, memory: Indices, path: PathLike, *, permissive: bool
) -> None:
    """A row for each choice. Rows are numeric, so names go into NAME_config.json beside them."""
    state, action = model.arena.choice_state[choice], model.choice_action[choice]
    local = choice - model.arena.choice_start[state]
    # The name is enough, unless another choice of the state has it too.
    start, sibling = gather_rows(model.arena.choice_start, state)
    is_namesake = model.choice_action[sibling] == np.repeat(action, np.diff(start))
    numbered = np.where(np.add.reduceat(is_namesake.astype(int), start[:-1]) > 1, local, -1)
    first, decision = distinct_rows([action, numbered])
    decisions = [
        model.action_of(choice[node]) + (f"#{local[node]}" if numbered[node] >= 0 else "") or "#0"
        for node in first.tolist()
    ]
    variables = key_columns(model)
    columns = [column[state].astype(np.int64) for column in variables.values()]
    columns += [memory, decision]
    names = [*variables, "#memory"]
    config = {
        "x_column_names": names,
        "x_column_types": {"numeric": list(range(len(names))), "categorical": []},
        "y_column_types": {"numeric": [], "categorical": [0]},
        "y_category_names": {"0": decisions},
    }
    parts = np.array_split(count_up(len(local)), len(local) // _ROWS_PER_CHUNK + 1)
    rows = (("\n".join(row_texts(columns, part, ",")) + "\n").encode() for part in parts)
    kind = "PERMISSIVE" if permissive else "NON-PERMISSIVE"
    write_atomically(path, [f"#{kind}\n#BEGIN {len(names)} 1\n".encode(), *rows])
    beside = Path(path).with_name(f"{Path(path).stem}_config.json")
    write_atomically(beside, [json.dumps(config, indent=1).encode()])
