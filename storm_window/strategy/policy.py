"""Strategies that users bring: policies, stormpy schedulers and Mealy machines of their own."""

import numbers
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from storm_window.model.data import ModelData
from storm_window.model.weights import Weights
from storm_window.strategy.machine import MealyMachine
from storm_window.support.errors import LimitError, ModelError, QueryError
from storm_window.support.numeric.arrays import count_up, indices
from storm_window.support.system.memory import available_memory

# A choice, numbered across the model, and the next memory for each of its branches.
Move = tuple[int, Sequence[Any]]

_BYTES_PER_PAIR = 1000


def unrolled(
    model: ModelData,
    starts: Iterable[tuple[int, Any]],
    move: Callable[[int, Any], Move],
    query: str = "",
    memory_names: list[str] | None = None,
) -> MealyMachine:
    """Ask for the move at each reachable pair of state and memory."""
    arena, most = model.arena, available_memory() // _BYTES_PER_PAIR
    pairs = list(starts)
    entry = count_up(len(pairs))
    number = {pair: place for place, pair in enumerate(pairs)}
    choices, successors = [], []
    for state, memory in pairs:
        choice, memories = move(state, memory)
        choices.append(choice)
        targets = arena.target[arena.branch_start[choice] : arena.branch_start[choice + 1]]
        for pair in zip(targets.tolist(), memories, strict=True):
            successors.append(number.setdefault(pair, len(pairs)))
            if successors[-1] == len(pairs):
                pairs.append(pair)
        if len(pairs) > most:
            raise LimitError(f"the strategy reaches over {most:,} pairs. Is its memory finite?")
    kept = [memory for _, memory in pairs]
    if memory_names is None:
        place = {memory: place for place, memory in enumerate(dict.fromkeys(kept))}
        kept, memory_names = [place[memory] for memory in kept], [str(memory) for memory in place]
    return MealyMachine(
        model,
        query,
        indices(choices),
        indices(kept),
        memory_names,
        indices(successors),
        entry,
    )


def local_choice(model: ModelData, state: int, answer: object) -> int:
    """The choice meant by its number or its action's name. None will do if there is only one."""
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
    sizes = np.diff(model.arena.branch_start)

    def move(state: int, _: object) -> Move:
        choice = local_choice(model, state, answer(state))
        return choice, [""] * sizes[choice]

    return unrolled(model, ((state, "") for state in model.initial.tolist()), move)


def _scheduled(model: ModelData, scheduler: Any) -> Callable[[int], object]:
    if not scheduler.memoryless or not scheduler.deterministic:
        raise QueryError("only pure, memoryless stormpy schedulers can be read. Give one of those.")

    # Storm reads past the end of a scheduler without complaint, and tells its size only in print.
    if len(re.findall(r"^ *\d+ ", str(scheduler), re.MULTILINE)) != model.arena.states:
        raise ModelError("the scheduler has another number of states. Give the same model.")

    def answer(state: int) -> object:
        choice = scheduler.get_choice(state)
        return choice.get_deterministic_choice() if choice.defined else None

    return answer


def _mealy(model: ModelData, strategy: Any, paid: Sequence[Weights]) -> MealyMachine:
    arena = model.arena

    def move(state: int, memory: object) -> Move:
        choice = local_choice(model, state, strategy.choice(state, memory))
        local, memories = int(choice - arena.choice_start[state]), []
        for branch in range(*arena.branch_start[choice : choice + 2]):
            weights = tuple(own.of(branch) for own in paid)
            weight = weights[0] if len(weights) == 1 else weights or None
            memories.append(
                strategy.update(memory, state, local, int(arena.target[branch]), weight)
            )
        return choice, memories

    return unrolled(model, ((s, strategy.initial_memory(s)) for s in model.initial.tolist()), move)


def from_object(model: ModelData, policy: Any, paid: Sequence[Weights]) -> MealyMachine | None:
    """None unless it is a Mealy machine or a scheduler."""
    if hasattr(policy, "initial_memory"):
        if not (hasattr(policy, "choice") and hasattr(policy, "update")):
            raise QueryError(
                f"a {type(policy).__name__} is no strategy: it lacks the method choice or update. "
                "Give a strategy that picks one choice."
            )
        return _mealy(model, policy, paid)
    return memoryless(model, _scheduled(model, policy)) if hasattr(policy, "get_choice") else None
