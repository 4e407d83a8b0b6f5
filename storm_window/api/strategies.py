"""This module has strategies as users hold them, and `load_strategy`."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from random import Random
from typing import TypeAlias

from storm_window.api.machines import PublicMachine
from storm_window.api.models import Model, data_of
from storm_window.mdp.model import ModelData
from storm_window.mdp.weights import Weights
from storm_window.storm.exporting import MODEL_SUFFIXES, with_original_states
from storm_window.storm.handles import StormModel, StormScheduler
from storm_window.storm.writing import float_model
from storm_window.strategy.chain import Chain
from storm_window.strategy.controller import draw
from storm_window.strategy.induced_chain import induced_chain
from storm_window.strategy.json_format import json_chunks
from storm_window.strategy.loading import chain_under, read_strategy
from storm_window.strategy.machine import MealyMachine
from storm_window.strategy.policy import UserMachine
from storm_window.strategy.randomised import Policy
from storm_window.support.errors import QueryError, counted
from storm_window.support.phases import phase
from storm_window.support.system.files import PathLike, output_format
from storm_window.support.system.memory import resource_errors

STRATEGY_SUFFIXES = (".json", ".json.gz", ".c", ".dot", ".gv", ".csv", *MODEL_SUFFIXES)


class Strategy(PublicMachine[MealyMachine]):
    """A strategy is a Mealy machine over Storm's state numbers.

    It comes from `check(..., strategy=True)` or from `load_strategy`. Choices count from 0 within a
    state. A strategy is pure, or else mixed: then it draws its first memory, and nothing after it.

    Attributes:
        memory_size: The number of its memories.

    Example:
        >>> task = sw.load("task.nm")
        >>> query = 'Pmax=? [ DSW=4 count("miss") <= 2 ]'
        >>> strategy = sw.check(task, query, strategy=True).strategy
        >>> memory = strategy.initial_memory(0)
        >>> task.actions(0)[strategy.choice(0, memory)]
        'slow'
        >>> strategy.update(memory, state=0, choice=0, successor=1) < strategy.memory_size
        True
    """

    def initial_memory(self, state: int, *, seed: int | None = None) -> int:
        """Get the memory to start with. A mixed strategy draws it anew at each call.

        Args:
            state: The number of the state in which the run starts.
            seed: It makes the draw repeatable.

        Returns:
            The first memory.

        Raises:
            QueryError: The strategy was not made to start in this state.
        """
        return draw(self.lottery(state), Random(seed))

    def lottery(self, state: int) -> dict[int, Fraction]:
        """Get the initial distribution over memories.

        Args:
            state: The number of the state in which the run starts.

        Returns:
            The probability of each memory to start with. A pure strategy has just one.

        Raises:
            QueryError: The strategy was not made to start in this state.
        """
        if not self._machine.is_initial(state):
            raise QueryError(
                f"{state!r} is not an initial state. To start anywhere, check with all_states=True."
            )
        return self._machine.initial_distribution(int(state))

    def choice(self, state: int, memory: int) -> int:
        """Get the choice to take.

        Args:
            state: The number of the current state.
            memory: The current memory.

        Returns:
            The choice, as its place in `model.actions(state)`.

        Raises:
            QueryError: The strategy never has this memory in this state.
        """
        return self._machine.local_choice(self._machine.node(state, memory))

    @resource_errors()
    def induced_chain(self) -> StormModel:
        """Build the Markov chain that the strategy induces.

        Returns:
            A stormpy DTMC with the model's labels and rewards. Its attribute `original_states` has
            the model's state behind each of its own. That of an interval model has intervals.

        Raises:
            QueryError: The model has intervals, and the strategy draws at random.
            LimitError: It does not fit in memory.
        """
        archive, states = induced_chain(self._machine)
        return with_original_states(float_model(archive), states)

    @resource_errors()
    @phase("export")
    def save(self, path: PathLike) -> int | None:
        """Write a file.

        Args:
            path: It ends in .json or .json.gz for the controller, .c for the same in C with a
                header beside it, .dot for a drawing, .csv for dtControl, or .umb or .drn for the
                induced chain.

        Returns:
            For C, the size of its tables in bytes. Otherwise None.

        Raises:
            QueryError: The ending is none of these, or the file cannot be written.
            LimitError: The strategy is too large to draw, a name or a number is too long for C, or
                the disk is full.
        """
        from storm_window.strategy.saving import save_strategy  # Most queries need no writer.

        return save_strategy(self._machine, path, output_format(path, STRATEGY_SUFFIXES))

    def _json(self) -> Iterator[bytes]:
        return json_chunks(self._machine)

    def __repr__(self) -> str:
        kind = "lottery" if self._machine.is_mixed else "strategy"
        rules = counted(len(self._machine.choice), "rule")
        return f"{kind} with {rules} and {counted(self.memory_size, 'memory state')}"


# Whatever `verify` and `simulate` take as a strategy.
StrategyLike: TypeAlias = Strategy | PathLike | UserMachine | Policy | StormScheduler


@resource_errors()
def load_strategy(path: PathLike, model: Model | StormModel) -> Strategy:
    r"""Read a stored strategy.

    Args:
        path: A strategy saved as JSON, or a policy table in CSV.
        model: The model that it is for.

    Returns:
        The strategy, on this model's state numbers.

    Raises:
        ModelError: The file cannot be read, is damaged, or was made for another model.
        QueryError: A table does not name exactly one choice in a state that it reaches.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("policy.csv").write_text("last,action\n0,slow\n1,fast\n2,slow\n")
        >>> sw.load_strategy("policy.csv", sw.load("task.nm"))
        strategy with 3 rules and 1 memory state
    """
    return Strategy(read_strategy(path, data_of(model)))


def chain_of(strategy: StrategyLike, model: ModelData, paid: Sequence[Weights]) -> Chain:
    """Return the chain that a user's strategy induces, which is told the weights under `paid`."""
    unwrapped = strategy._machine if isinstance(strategy, Strategy) else strategy
    return chain_under(unwrapped, model, paid)
