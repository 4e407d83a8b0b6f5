"""This module turns the pure strategies that users bring into Mealy machines.

Those are Python objects that are asked one state at a time, so the loops here are Python's.
"""

import numbers
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from storm_window.mdp.model import ModelData
from storm_window.mdp.weights import Weights
from storm_window.storm.handles import StormScheduler
from storm_window.strategy.machine import MealyMachine
from storm_window.support.errors import LimitError, ModelError, QueryError
from storm_window.support.numeric.arrays import count_up, indices
from storm_window.support.system.memory import available_memory

Memory = TypeVar("Memory", bound=Hashable)
# A choice, numbered across the model, and the next memory for each of its branches.
Move: TypeAlias = tuple[int, Sequence[Memory]]

_BYTES_PER_PAIR = 1000


class UserMachine(Protocol):
    """A user's machine has the three methods of a `Strategy`, with any hashable memory."""

    def initial_memory(self, state: int, /) -> Hashable: ...

    def choice(self, state: int, memory: Hashable, /) -> int | str | None: ...

    def update(
        self, memory: Hashable, state: int, choice: int, successor: int, weight: object, /
    ) -> Hashable: ...


def unrolled(
    model: ModelData,
    starts: Iterable[tuple[int, Memory]],
    move: Callable[[int, Memory], Move[Memory]],
    memory_names: list[str] | None = None,
) -> MealyMachine:
    """Build a machine breadth first, by asking for the move at each reachable state and memory.

    With `memory_names`, the memories are places in that list. Without, they are numbered as they
    appear.
    """
    arena = model.arena
    most = available_memory() // _BYTES_PER_PAIR
    pairs = list(starts)
    entry = count_up(len(pairs))
    node_of = {pair: node for node, pair in enumerate(pairs)}
    choices = []
    successors = []
    for state, memory in pairs:
        choice, following = move(state, memory)
        choices.append(choice)
        targets = arena.target[arena.branch_start[choice] : arena.branch_start[choice + 1]]
        for pair in zip(targets.tolist(), following, strict=True):
            node = node_of.setdefault(pair, len(pairs))
            if node == len(pairs):
                pairs.append(pair)
            successors.append(node)
        if len(pairs) > most:
            raise LimitError(f"the strategy reaches over {most:,} pairs. Is its memory finite?")
    memories: list[Hashable] = [memory for _, memory in pairs]
    if memory_names is None:
        number_of = {memory: number for number, memory in enumerate(dict.fromkeys(memories))}
        memories = [number_of[memory] for memory in memories]
        memory_names = [str(memory) for memory in number_of]
    return MealyMachine(
        model=model,
        query="",
        choice=indices(choices),
        memory=indices(np.array(memories)),
        memory_names=memory_names,
        successor=indices(successors),
        entry=entry,
    )


def choice_meant(model: ModelData, state: int, answer: object) -> int:
    """Return the choice, numbered across the model, that a strategy's answer in a state means.

    The answer is a number within the state or an action's name. None will do for an only choice.
    """
    first, end = model.arena.choice_start[state : state + 2].tolist()
    if isinstance(answer, numbers.Integral) and 0 <= int(answer) < end - first:
        return int(first + int(answer))
    actions = model.actions_at(state)
    if answer is None and len(actions) == 1:
        return int(first)
    if isinstance(answer, str) and actions.count(answer) == 1:
        return int(first + actions.index(answer))
    offered = ", ".join(f"{place} ({name or 'no name'})" for place, name in enumerate(actions))
    raise QueryError(
        f"in the state {model.scope.describe(state)} the strategy answers {answer!r}, which is not "
        f"exactly one of the choices there: {offered}. Give a number, or a name that is unique."
    )


def memoryless(model: ModelData, answer: Callable[[int], object]) -> MealyMachine:
    """Return the machine of a pure memoryless strategy, which is asked only where it gets to."""
    branches = np.diff(model.arena.branch_start)

    def move(state: int, _: str) -> Move[str]:
        choice = choice_meant(model, state, answer(state))
        return choice, [""] * branches[choice]

    return unrolled(model, ((state, "") for state in model.initial.tolist()), move)


def from_scheduler(model: ModelData, scheduler: StormScheduler) -> MealyMachine:
    if not scheduler.memoryless or not scheduler.deterministic:
        raise QueryError("only pure, memoryless stormpy schedulers can be read. Give one of those.")
    # Storm reads past the end of a scheduler without complaint, and tells its size only in print.
    if len(re.findall(r"^ *\d+ ", str(scheduler), re.MULTILINE)) != model.arena.states:
        raise ModelError("the scheduler has another number of states. Give the same model.")

    def answer(state: int) -> object:
        choice = scheduler.get_choice(state)
        return choice.get_deterministic_choice() if choice.defined else None

    return memoryless(model, answer)


def from_user_machine(
    model: ModelData, strategy: UserMachine, paid: Sequence[Weights]
) -> MealyMachine:
    """Return the machine of a user's object, which is told each step's weights under `paid`."""
    arena = model.arena

    def weight_of(branch: int) -> object:
        if not paid:
            return None
        if len(paid) == 1:
            return paid[0].of(branch)
        return tuple(weights.of(branch) for weights in paid)

    def move(state: int, memory: Hashable) -> Move[Hashable]:
        choice = choice_meant(model, state, strategy.choice(state, memory))
        local = int(choice - arena.choice_start[state])
        return choice, [
            strategy.update(memory, state, local, int(arena.target[branch]), weight_of(branch))
            for branch in range(*arena.branch_start[choice : choice + 2])
        ]

    starts = ((state, strategy.initial_memory(state)) for state in model.initial.tolist())
    return unrolled(model, starts, move)
