"""Shields, as users hold them."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from numbers import Integral
from typing import Any

from storm_window.api.arguments import explained, request_for
from storm_window.api.models import Model
from storm_window.checking.objectives.probability import probability
from storm_window.checking.objectives.shield import CannotBeKeptError, most_permissive
from storm_window.checking.questions.answer import text_of
from storm_window.checking.questions.request import Request
from storm_window.checking.questions.summary import summary
from storm_window.checking.searches.smallest_size import smallest_sure
from storm_window.engine import Aim
from storm_window.query.objectives import Window, Windows
from storm_window.query.parser import as_objective
from storm_window.query.terms import UNKNOWN
from storm_window.strategy.controller import memory_after
from storm_window.strategy.dtcontrol_format import write_choices
from storm_window.strategy.shield.file import ShieldFile, parse_shield
from storm_window.strategy.shield.json_format import json_chunks
from storm_window.strategy.shield.machine import ShieldMachine
from storm_window.support.errors import LimitError, QueryError, counted
from storm_window.support.numeric.rationals import number_text
from storm_window.support.phases import phase
from storm_window.support.system.compression import compressed
from storm_window.support.system.files import output_format, write_atomically
from storm_window.support.system.memory import resource_errors
from storm_window.support.tables import ROWS_SHOWN, html_table
from storm_window.windows.signal import Objective

SHIELD_SUFFIXES = (".json", ".json.gz", ".csv")


class Shield:
    """The choices that keep an objective surely. They count from 0, as in `model.actions`."""

    def __init__(self, machine: ShieldMachine) -> None:
        self._machine = machine
        self._file: ShieldFile | None = None
        states, memories = machine.state[machine.entry], machine.memory[machine.entry]
        self._initial: dict[int, int] = dict(zip(states.tolist(), memories.tolist(), strict=True))

    @property
    def memory_size(self) -> int:
        """Every memory is an int below this."""
        return len(self._machine.memory_names)

    def initial_memory(self, state: int) -> int:
        """The memory to start with in `state`, which must be an initial state."""
        if not isinstance(state, Integral) or state not in self._initial:
            raise QueryError(f"{state!r} is not an initial state. See model.initial_states.")
        return self._initial[state]

    def _node(self, state: int, memory: int) -> int:
        is_valid = isinstance(state, Integral) and isinstance(memory, Integral)
        if not is_valid or (node := self._machine.index.node(int(state), int(memory))) is None:
            raise QueryError(
                f"no run under this shield has the memory {memory!r} in the state {state!r}. "
                "Start from initial_memory, and call update after every step."
            )
        return node

    def allowed(self, state: int, memory: int) -> list[int]:
        """The choices that keep the objective in `state` with this `memory`; at least one."""
        return self._machine.allowed(self._node(state, memory))

    def update(
        self, memory: int, state: int, choice: int, successor: int, weight: object = None
    ) -> int:
        """The memory after a step by an allowed choice.

        Args:
            memory: The memory before the step.
            state: The number of the state that the step leaves.
            choice: The choice that was taken there.
            successor: The number of the state that it led to.
            weight: What the step was paid. It is needed only where the choice can reach the
                successor with different weights. For a conjunction it may be a tuple, with a weight
                for each objective that reads one.
        """
        machine, node = self._machine, self._node(state, memory)
        if choice not in (allowed := machine.allowed(node)):
            raise QueryError(
                f"the shield does not allow choice {choice!r} in the state {state} with the memory "
                f"{memory}, so it can promise nothing after it. It allows {allowed}."
            )
        own = machine.graph.choice_start[node] + allowed.index(choice)
        outcomes = [
            (machine.paid(machine.branch[edge]), int(machine.memory[machine.graph.target[edge]]))
            for edge in range(*machine.graph.branch_start[own : own + 2])
            if machine.state[machine.graph.target[edge]] == successor
        ]
        if not outcomes:
            raise QueryError(
                f"in the model, choice {choice} cannot lead from the state {state} to "
                f"{successor!r}. Call update after every step."
            )
        return memory_after(outcomes, weight)

    @resource_errors()
    @phase("export")
    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `path`: .json or .json.gz, which can be run and verified, or .csv for dtControl."""
        ending, machine = output_format(path, SHIELD_SUFFIXES), self._machine
        if ending == ".csv":
            memory = machine.memory[machine.graph.choice_state]
            write_choices(machine.model, machine.choice, memory, path, permissive=True)
        else:
            chunks = json_chunks(machine)
            write_atomically(path, chunks if ending == ".json" else compressed(chunks))

    def _as_file(self) -> ShieldFile:
        if self._file is None:
            self._file = parse_shield("the shield", b"".join(json_chunks(self._machine)).decode())
        return self._file

    def __deepcopy__(self, _: object) -> "Shield":
        # It never changes, and Gymnasium copies a wrapper's arguments again and again.
        return self

    def __repr__(self) -> str:
        machine, start = self._machine, self._machine.model.arena.choice_start
        offered = int((start[machine.state + 1] - start[machine.state]).sum())
        return (
            f"shield with {counted(machine.graph.states, 'rule')} and "
            f"{counted(self.memory_size, 'memory state')}, which allows "
            f"{machine.graph.choices:,} of {counted(offered, 'choice')}"
        )

    def _repr_html_(self) -> str:
        machine, model, rows = self._machine, self._machine.model, []
        for node, state in enumerate(machine.state[:ROWS_SHOWN]):
            branches = model.arena.branch_start[model.arena.choice_start[state] :]
            names = ", ".join(model.step_name(branches[own]) for own in machine.allowed(node))
            memory = machine.memory_names[machine.memory[node]]
            rows.append((model.scope.describe(state), memory, names))
        caption = repr(self) + f"; the first {ROWS_SHOWN}" * (machine.graph.states > ROWS_SHOWN)
        return html_table(caption, ["state", "memory", "allowed"], rows)


def shield(
    model: Model | Any,
    objective: str | Windows,
    *,
    constants: Mapping[str, object] | None = None,
    max_states: int | None = None,
) -> Shield:
    """The most permissive shield of DFW and DSW objectives, or of their conjunction.

    It allows exactly the choices after which the objective can still be kept on every run. It is a
    QueryError if that cannot be done from some initial state.

    Args:
        model: What `load` returns, or a sparse stormpy DTMC or MDP.
        objective: The text between a query's brackets, or a Window or a list of them.
        constants: Values for the constants that the objective uses, as in {"L": 6}. Those of the
            model are given when it is loaded.
        max_states: The most states that an unfolding may have. By default, what fits in memory.
    """
    with explained(objective):
        windows = as_objective(objective)
        require_safety(windows)
        request = request_for(model, windows, constants, max_states)
        request.require_numbers("a shield")
        objectives, text = request.objectives(windows), " & ".join(map(str, windows))
        try:
            with request.refusing_zeno_runs("a shield"):
                return Shield(most_permissive(request.model, request.task, objectives, text))
        except CannotBeKeptError as lost:
            state = request.model.scope.describe(lost.state)
    raise QueryError(
        f"there is no shield: no controller keeps {text} surely from the initial state {state}."
        f"{_best_probability(request, objectives)} {_remedy(request, objectives)}"
    )


def require_safety(windows: Sequence[Window]) -> None:
    for window in windows:
        if not window.is_direct or window.size is None:
            why = (
                "fixes no deadline"
                if window.size is None
                else "forgives finitely many failed windows"
            )
            raise QueryError(
                f"{window.kind} has no most permissive shield. It {why}, so a choice that only "
                "puts success off does no harm once, and would have to be allowed every time; "
                "but a run that takes it for ever can lose. "
                f"Use {'DSW' if window.is_sliding else 'DFW'} with a size."
            )
        if window.size == UNKNOWN:
            raise QueryError(f"a shield needs a size. To find one, check Sure [ {window} ].")


def _best_probability(request: Request, objectives: Sequence[Objective]) -> str:
    with suppress(LimitError), resource_errors():
        values = probability(request.task, objectives, Aim.MAX).values
        best = summary(values, request, request.initial, greatest=False)
        least = " from the worst initial state" * (len(request.initial) > 1)
        return f" The best probability{least} is {text_of(best, with_bounds=False)}."
    return ""


def _remedy(request: Request, objectives: Sequence[Objective]) -> str:
    if len(objectives) == 1 and not objectives[0].is_sliding:
        with suppress(LimitError, QueryError), resource_errors():
            size = smallest_sure(request.task, replace(objectives[0], size=None))
            if size is None:
                return "No size can be kept surely, so weaken the condition."
            return f"The smallest size that can be kept is {number_text(Fraction(size))}."
    return "Weaken the objective, or synthesise the best strategy with check."
