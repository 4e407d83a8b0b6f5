"""This module has shields as users hold them, and `shield`, which makes one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

from storm_window.api.arguments import explained, given_text, request_for
from storm_window.api.machines import PublicMachine
from storm_window.api.models import Model
from storm_window.checking.objectives.shield import most_permissive
from storm_window.storm.handles import StormModel
from storm_window.strategy.saving import save_shield
from storm_window.strategy.shield.file import ShieldFile, parse_shield
from storm_window.strategy.shield.json_format import shield_chunks
from storm_window.strategy.shield.machine import ShieldMachine
from storm_window.strategy.shield.objectives import require_safety
from storm_window.support.errors import QueryError, counted
from storm_window.support.phases import phase
from storm_window.support.system.files import PathLike, output_format
from storm_window.support.system.memory import resource_errors
from storm_window.syntax.queries.objectives import Windows
from storm_window.syntax.queries.parser import as_objective

SHIELD_SUFFIXES = (".json", ".json.gz", ".c", ".csv")


class Shield(PublicMachine[ShieldMachine]):
    """A shield allows the choices that keep an objective surely. It comes from `shield`.

    States are Storm's numbers, and choices count from 0 within a state, as in `model.actions`.

    Attributes:
        memory_size: The number of its memories.

    Example:
        >>> task = sw.load("task.nm")
        >>> shield = sw.shield(task, 'DSW=4 count("miss") <= 2')
        >>> memory = shield.initial_memory(0)
        >>> [task.actions(0)[choice] for choice in shield.allowed(0, memory)]
        ['slow', 'fast']
        >>> memory = shield.update(memory, state=0, choice=0, successor=1)
    """

    # This is the shield as controllers read it, once one has asked for it.
    _file: ShieldFile | None = None

    def initial_memory(self, state: int) -> int:
        """Get the memory to start with.

        Args:
            state: The number of one of the model's initial states.

        Returns:
            The first memory.

        Raises:
            QueryError: The state is not initial.
        """
        machine = self._machine
        if not machine.is_initial(state):
            raise QueryError(f"{state!r} is not an initial state. See model.initial_states.")
        return int(machine.memory[machine.entry_of_state[int(state)]])

    def allowed(self, state: int, memory: int) -> list[int]:
        """Get the choices that keep the objective.

        Args:
            state: The number of the current state.
            memory: The current memory.

        Returns:
            At least one choice.

        Raises:
            QueryError: No run under the shield has this memory in this state.
        """
        return self._machine.allowed(self._machine.node(state, memory))

    @resource_errors()
    @phase("export")
    def save(self, path: PathLike) -> int | None:
        """Write a file.

        Args:
            path: It ends in .json or .json.gz, which can be run and verified, in .c for C with a
                header beside it, or in .csv for dtControl.

        Returns:
            For C, the size of its tables in bytes. Otherwise None.

        Raises:
            QueryError: The ending is none of these, or the file cannot be written.
            LimitError: A name or a number is too long for C, or the disk is full.
        """
        return save_shield(self._machine, path, output_format(path, SHIELD_SUFFIXES))

    def _as_file(self) -> ShieldFile:
        if self._file is None:
            self._file = parse_shield("the shield", b"".join(shield_chunks(self._machine)).decode())
        return self._file

    def __deepcopy__(self, _: object) -> Self:
        # It never changes, and Gymnasium copies a wrapper's arguments again and again.
        return self

    def __repr__(self) -> str:
        machine = self._machine
        choice_start = machine.model.arena.choice_start
        choices = int((choice_start[machine.state + 1] - choice_start[machine.state]).sum())
        return (
            f"shield with {counted(machine.graph.states, 'rule')} and "
            f"{counted(self.memory_size, 'memory state')}, which allows "
            f"{machine.graph.choices:,} of {counted(choices, 'choice')}"
        )


def shield(
    model: Model | StormModel,
    objective: str | Windows,
    *,
    constants: Mapping[str, object] | None = None,
    max_states: int | None = None,
) -> Shield:
    """Compute the most permissive shield of DFW and DSW objectives, or of their conjunction.

    Args:
        model: What `load` returns, or a sparse stormpy DTMC or MDP.
        objective: The text between a query's brackets, or a Window or a list of them.
        constants: Values for the constants that the objective uses, as in {"L": 6}. Those of the
            model are given when it is loaded.
        max_states: The most states that an unfolding may have. By default, what fits in memory.

    Returns:
        The shield that allows exactly the choices after which the objective can still be kept on
        every run.

    Raises:
        QueryError: The objective is malformed or of another kind, or it cannot be kept from some
            initial state.
        LimitError: The unfolding is too large.

    Example:
        >>> sw.shield(sw.load("task.nm"), 'DSW=4 count("miss") <= 2')
        shield with ...
    """
    with explained(objective):
        windows = as_objective(objective)
        require_safety(windows)
        request = request_for(model, windows, constants, max_states)
        request.require_numbers("a shield")
        objectives = request.objectives(windows)
        text = " & ".join(map(str, windows))
        with request.refusing_zeno_runs("a shield"):
            machine = most_permissive(request.model, request.task, objectives, text)
        return Shield(replace(machine, constants=given_text(request.model, constants)))
