"""This module reads UMB archives, which are the fast way out of Storm.

An archive is a tar of flat little-endian arrays, which the file `index.json` describes. The reader
serves both Storm's exports and the files of other tools.
"""

import json
import tarfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import IO

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.mdp.intervals import Ends
from storm_window.mdp.model import RawModel, Reward
from storm_window.mdp.probabilities import Table
from storm_window.storm.umb_arrays import ArrayFiles, is_number, type_of_ends
from storm_window.support.documents import Json
from storm_window.support.errors import LimitError, ModelError
from storm_window.support.lazy import Lazy
from storm_window.support.limits import MAX_INDEX
from storm_window.support.numeric.arrays import Array, Indices, Mask, indices, members
from storm_window.support.numeric.rationals import recover_rational
from storm_window.support.numeric.ratios import Ratios, integers
from storm_window.support.remedies import for_unavailable_action
from storm_window.syntax.expressions.scope import Scope


class Reader:
    """A reader turns one archive into a model. A damaged archive raises one of `Reader.DAMAGE`.

    Attributes:
        system: The index's description of the transition system.
        count: The numbers of "states", "choices" and "branches".
    """

    DAMAGE = (tarfile.TarError, EOFError, KeyError, ValueError, TypeError, AttributeError)

    def __init__(self, stream: IO[bytes]) -> None:
        self.files = ArrayFiles(stream)
        self.index = json.loads(self.files["index.json"])
        self.system = self.index["transition-system"]
        self.count = {kind: self.system[f"#{kind}"] for kind in ("states", "choices", "branches")}
        # Storm writes branches of probability 0, but does not count them.
        stored = len(self.files.get("branch-to-target.bin", b"")) // 8
        self.count["branches"] = max(self.count["branches"], stored)
        if max(self.count.values()) > MAX_INDEX:
            raise LimitError(f"the model has over {MAX_INDEX:,} transitions. Try a smaller one.")

    @property
    def version(self) -> object:
        """This is the version of the format that the archive really has."""
        stated = self.index["format-version"]
        # umbi states 0 in files of version 1. The drafts before that had other file names.
        return 1 if stated == 0 and "state-is-initial.bin" in self.files else stated

    @property
    def is_from_storm(self) -> bool:
        tool = (self.index.get("file-data") or {}).get("tool")
        return str(tool).lower() in ("storm", "stormpy")

    def model(self) -> RawModel:
        """Return the model. This can be done only once, since large files are dropped when read."""
        states, choices, branches = self.count.values()
        arena = Arena(
            self.files.take_offsets("state-to-choices.bin", states, choices),
            self.files.take_offsets("choice-to-branches.bin", choices, branches),
            self._targets(),
        )
        lower, upper = self._probabilities()
        labels = self._labels()
        rewards = {
            name: self._reward(name, folder, entry, arena)
            for name, folder, entry in self._annotations("rewards")
        }
        return RawModel(
            arena,
            lower.floats,
            lower.table,
            members(labels["init"]),
            Scope(states, self._variables(), labels),
            Lazy(rewards),
            *self._actions(),
            upper=upper,
        )

    def _targets(self) -> Indices:
        target = self.files.array("branch-to-target.bin", "<u8", self.count["branches"])
        self.files.pop("branch-to-target.bin", None)
        if (target >= self.count["states"]).any():
            raise ValueError("a branch leads to a state that does not exist")
        return indices(target)

    def _probabilities(self) -> tuple[Ends, Ends | None]:
        """Return the probabilities and None, or the lower and the upper ends of intervals."""
        name = "branch-to-probability.bin"
        kind, branches = self.system.get("branch-probability-type"), self.count["branches"]
        if not kind:
            return _as_probabilities(np.ones(branches), branches), None
        if of_ends := type_of_ends(kind):
            lower, upper = self.files.ends(name, of_ends, branches)
            return _as_probabilities(lower, branches), _as_probabilities(upper, branches)
        if not is_number(kind):
            raise ModelError(
                f"its probabilities are of the type {kind['type']}, which is not supported. "
                "Give a DTMC or MDP with numbers or intervals."
            )
        return _as_probabilities(self.files.numbers(name, kind, branches), branches), None

    def _annotations(self, group: str) -> Iterator[tuple[str, str, Json]]:
        """Yield the name, folder and entry in the index of each of the "aps" or "rewards"."""
        entries = (self.index.get("annotations") or {}).get(group) or {}
        names = [
            key if entry.get("alias") is None else entry["alias"] for key, entry in entries.items()
        ]
        if len(set(names)) < len(names):  # Unlike aliases, keys cannot hide each other.
            names = list(entries)
        for name, (key, entry) in zip(names, entries.items(), strict=True):
            yield name, f"annotations/{group}/{key}", entry

    def _applies_to(self, folder: str, entry: Json) -> list[str]:
        """Return what an annotation has values for: as the index says, or else by its files."""
        stored = [kind for kind in self.count if f"{folder}/{kind}/values.bin" in self.files]
        return entry.get("applies-to") or stored

    def _labels(self) -> dict[str, Mask]:
        states = self.count["states"]
        labels = {
            name: self.files.bits(f"{folder}/states/values.bin", states)
            for name, folder, entry in self._annotations("aps")
            if "states" in self._applies_to(folder, entry) and not entry.get("probability-type")
        }
        return {**labels, "init": self.files.bits("state-is-initial.bin", states)}

    def _reward(self, name: str, folder: str, entry: Json, arena: Arena) -> Callable[[], Reward]:
        """Return what makes the reward on first use. Only then is an unsupported one an error."""
        kind, entities = entry["type"], self._applies_to(folder, entry)
        if entry.get("probability-type"):
            return partial(_refuse_reward, name, "is a probability distribution")
        of_ends = type_of_ends(kind)
        if not of_ends and not is_number(kind):
            return partial(_refuse_reward, name, f"is of the type {kind['type']}")
        for entity in entities:
            if entity not in self.count:
                return partial(_refuse_reward, name, f"applies to {entity}")
        files = {entity: f"{folder}/{entity}/values.bin" for entity in entities}
        if of_ends:
            ends = {key: self.files.ends(files[key], of_ends, self.count[key]) for key in files}
            return partial(reward_of_intervals, name, ends, arena)
        parts = {key: self.files.numbers(files[key], kind, self.count[key]) for key in files}
        return partial(stored_reward, name, parts, arena)

    def _actions(self) -> tuple[list[str], Indices]:
        """Return the names of the actions, and which of them each choice has."""
        choices = self.count["choices"]
        if "actions/choices/string-mapping.bin" not in self.files:
            return [""], np.zeros(choices, np.int32)
        names = self.files.strings("actions/choices")
        action = self.files.array("actions/choices/values.bin", "<u4", choices)
        if (action >= len(names)).any():
            raise ValueError("a choice has an action that does not exist")
        return ["" if name == "__NOLABEL__" else name for name in names], indices(action)

    def _variables(self) -> Lazy[Array]:
        """Return the variables that are truths or integers of at most 64 bits in every state."""
        classes = (self.index.get("valuations") or {}).get("states", {}).get("classes", [])
        if len(classes) != 1:
            return Lazy({})
        fields = {}
        bit = 0
        for variable in classes[0]["variables"]:
            if "padding" in variable:
                bit += variable["padding"]
                continue
            kind = variable["type"]["type"]
            is_optional = variable.get("is-optional")
            size = variable["type"].get("size", {"bool": 1, "rational": 128}.get(kind, 64))
            if kind in ("bool", "int", "uint") and size <= 64 and not is_optional:
                fields[variable["name"]] = (bit, size, kind, variable.get("offset") or 0)
            # An optional variable has a further bit that says whether it has a value.
            bit += size + 1 if is_optional else size
        if not fields:
            return Lazy({})
        states = self.count["states"]
        width = (bit + 7) // 8
        packed = self.files.array("valuations/states/valuations.bin", "u1", states * width)
        rows = packed.reshape(states, width)
        return Lazy({name: partial(_column, rows, *place) for name, place in fields.items()})


def _column(rows: Array, bit: int, size: int, kind: str, offset: int) -> Array:
    """Decode the field of `size` bits that starts at this `bit` of each row of bytes."""
    first, skipped = divmod(bit, 8)
    value = rows[:, first].astype(np.int64) >> skipped
    for byte in range(1, (skipped + size + 7) // 8):
        value |= rows[:, first + byte].astype(np.int64) << (8 * byte - skipped)
    if size < 64:
        value &= (1 << size) - 1
        if kind == "int":
            value -= (value >> (size - 1)) << size
    column: Array = value != 0 if kind == "bool" else value + offset
    return column


def _refuse_reward(name: str, fault: str) -> Reward:
    raise ModelError(
        f'the reward structure "{name}" {fault}, which is not supported. '
        "Give one with a single number for each state, choice or branch."
    )


def _as_probabilities(numbers: Array | Ratios, count: int) -> Ends:
    floats = numbers.floats() if isinstance(numbers, Ratios) else numbers
    return Ends(
        floats if len(floats) == count else np.repeat(floats, count),
        partial(_probability_table, numbers, count),
    )


def _probability_table(numbers: Array | Ratios, count: int) -> Table:
    """Return the exact probabilities, taking each float for the simple rational that it rounds."""
    if isinstance(numbers, Ratios):
        return Table(*numbers.tabulated(count))
    distinct, index = np.unique(numbers, return_inverse=True)
    values = [recover_rational(value) for value in distinct.tolist()]
    if None in values:
        raise ModelError(
            f"an exact answer needs exact probabilities, and it is ambiguous which rational "
            f"number the float {distinct[values.index(None)].item()!r} stands for. "
            "Load the PRISM or JANI file, or build the model with stormpy.Rational."
        )
    return Table(values, indices(index))


def stored_reward(name: str, parts: Mapping[str, Array | Ratios], arena: Arena) -> Reward:
    """Make an exact reward structure of its arrays for "states", "choices" and "branches"."""
    try:
        exact = {
            entity: values if isinstance(values, Ratios) else Ratios.recovered(values)
            for entity, values in parts.items()
        }
    except ValueError as error:
        if error.args[0] in (np.inf, -np.inf):
            raise ModelError(
                f'the reward structure "{name}" holds {error}. Give a finite number. '
                + for_unavailable_action()
            ) from None
        raise ModelError(
            f'the reward structure "{name}" holds the float {error}, and it is ambiguous which '
            "rational number that is. Load the PRISM or JANI file, build the model with "
            "stormpy.Rational, or scale the rewards to whole numbers."
        ) from None
    of_choices = exact["choices"][arena.branch_choice] if "choices" in exact else None
    per_branch = None
    for summand in (of_choices, exact.get("branches")):
        if summand is not None and summand.numerator.any():
            per_branch = summand if per_branch is None else per_branch + summand
    return Reward(exact.get("states"), per_branch)


def reward_of_intervals(
    name: str, ends: Mapping[str, Sequence[Array | Ratios]], arena: Arena
) -> Reward:
    """Do as `stored_reward` does, with the lower and the upper ends in place of each array."""
    lower, upper = (
        stored_reward(name, {entity: pair[side] for entity, pair in ends.items()}, arena)
        for side in (0, 1)
    )
    return point_reward(name, lower, upper)


def point_reward(name: str, lower: Reward, upper: Reward) -> Reward:
    """Return the reward between these ends, or raise ModelError unless they are equal.

    Storm makes an interval of every reward of an interval model. It rounds floats outwards, so the
    ends are compared only as the rationals that they stand for.
    """
    zero = Ratios(integers(0))
    for low, high in ((lower.per_state, upper.per_state), (lower.per_branch, upper.per_branch)):
        if ((high or zero) - (low or zero)).numerator.any():
            return _refuse_reward(name, "holds an interval of several values")
    return lower
