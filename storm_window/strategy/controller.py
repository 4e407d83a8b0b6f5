"""Running a saved strategy on observed variable values. This needs neither Storm nor the model."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral
from random import Random
from typing import Any, NamedTuple

from storm_window.support.errors import ModelError, QueryError
from storm_window.support.numeric.rationals import exact_number, number_text
from storm_window.support.remedies import option
from storm_window.support.system.compression import read_text
from storm_window.support.system.files import PathLike

FORMAT, VERSION = "storm-window-strategy", 1
# Only a lottery is written as this version, which older releases would mistake for a pure strategy.
LOTTERY_VERSION = 2
# The variable that holds Storm's state number, where the model's own do not identify a state.
STATE_NUMBER = "#state"

Key = tuple[int | bool, ...]
# The weight of a step under each objective that reads weights, and the memory after it.
Outcome = tuple[tuple[Fraction, ...], int]


class Decision(NamedTuple):
    """What to do: the action's name, which may be empty, and its number within the state."""

    action: str
    choice: int


class Rule(NamedTuple):
    decision: Decision
    outcomes: dict[Key, list[Outcome]]


@dataclass(frozen=True)
class StrategyFile:
    query: str
    model: dict[str, Any]
    variables: list[str]
    memory_names: list[str]
    # The chance of each memory to start with.
    initial: dict[Key, dict[int, Fraction]]
    rules: dict[tuple[Key, int], Rule]
    failures: list[int] | None


def saving() -> str:
    return option("--strategy FILE.json", 'strategy.save("FILE.json")')


def require_strategy(strategy: object) -> None:
    if strategy is None:
        raise QueryError(
            "the strategy is None. A result has one only after check(..., strategy=True), and "
            "not if Sure or multi cannot be met, or no size suffices."
        )


@contextmanager
def damage_in(name: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except json.JSONDecodeError as error:
        place = f"{name}, line {error.lineno}, column {error.colno}"
        raise ModelError(f"{place}: not valid JSON ({error.msg}). {remedy}") from None
    except KeyError as error:
        raise ModelError(f"{name} is damaged: the entry {error} is missing. {remedy}") from None
    except (TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        raise ModelError(f"{name} is damaged: {error}. {remedy}") from None


def _index(value: object, bound: float = math.inf) -> int:
    if type(value) is not int or not 0 <= value < bound:
        raise ValueError(f"{value!r} is not a valid choice or memory")
    return value


def _lotteries(entries: Sequence[Any], memories: int) -> dict[Key, dict[int, Fraction]]:
    initial: dict[Key, dict[int, Fraction]] = {}
    for entry in entries:
        chances = initial.setdefault(tuple(entry["state"]), {})
        chances[_index(entry["memory"], memories)] = Fraction(entry.get("chance", 1))
    if any(sum(own.values()) != 1 or min(own.values()) <= 0 for own in initial.values()):
        raise ValueError("the chances of an initial state's memories do not add up to 1")
    return initial


def draw(chances: Mapping[int, Fraction], dice: Random) -> int:
    return dice.choices([*chances], [*map(float, chances.values())])[0]


def parse_strategy(name: str, text: str) -> StrategyFile:
    with damage_in(name, f"Write it again with {saving()}."):
        document = json.loads(text)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise ModelError(f"{name} is not a strategy file. Write one with {saving()}.")
        if document["version"] not in (VERSION, LOTTERY_VERSION):
            raise ModelError(
                f"{name} has format version {document['version']}, but this storm-window reads "
                f"versions up to {LOTTERY_VERSION}. Upgrade storm-window."
            )
        names, rules = [str(name) for name in document["memory"]], {}
        for rule in document["rules"]:
            outcomes: dict[Key, list[Outcome]] = {}
            for step in rule["next"]:
                outcome = (
                    tuple(map(Fraction, step.get("weight", ()))),
                    _index(step["memory"], len(names)),
                )
                outcomes.setdefault(tuple(step["state"]), []).append(outcome)
            decision = Decision(str(rule["action"]), _index(rule["choice"]))
            rules[tuple(rule["state"]), _index(rule["memory"], len(names))] = Rule(
                decision, outcomes
            )
        if len(rules) != len(document["rules"]):
            raise ValueError("two rules are for the same state and memory")
        initial = _lotteries(document["initial"], len(names))
        failures = (
            [_index(n, len(names)) for n in document["failed"]] if "failed" in document else None
        )
        variables = [str(name) for name in document["variables"]]
        model = {key: document["model"][key] for key in ("name", "states", "fingerprint")}
        return StrategyFile(
            str(document["query"]), model, variables, names, initial, rules, failures
        )


def memory_after(outcomes: Sequence[Outcome], weight: object) -> int:
    """Tell the ways to one successor apart by the weight paid, if they differ in memory."""
    if len({memory for _, memory in outcomes}) == 1:
        return outcomes[0][1]
    columns = list(zip(*(weights for weights, _ in outcomes), strict=True))
    if isinstance(weight, list | tuple):
        seen = dict(enumerate(weight)) if len(weight) == len(columns) else {}
    else:
        seen = {place: weight for place, column in enumerate(columns) if len(set(column)) > 1}
    for tolerance in (0, Fraction(1, 10**12)):
        matching = {
            memory
            for weights, memory in outcomes
            if seen
            and all(_is_near(paid, weights[place], tolerance) for place, paid in seen.items())
        }
        if len(matching) == 1:
            return matching.pop()
    options = "; ".join(", ".join(map(number_text, weights)) for weights, _ in outcomes)
    raise QueryError(
        f"this step can be paid different weights, and {weight!r} does not tell which it was. "
        f"Give weight= as one of: {options}."
    )


def _is_near(paid: object, weight: Fraction, tolerance: Fraction | int) -> bool:
    number = exact_number(paid)
    return number is not None and abs(number - weight) <= tolerance * abs(weight)


def key_of(variables: Sequence[str], observation: Any) -> Key:
    if len(variables) == 1 and isinstance(observation, Integral):
        return (int(observation),)
    try:
        hash(state := tuple(observation[name] for name in variables))
    except (KeyError, TypeError, IndexError):
        names = ", ".join(variables)
        raise QueryError(
            f"an observation is a mapping with a value for each of: {names}."
        ) from None
    return state


class Controller:
    """A strategy in a control loop, stepped on the values of the model's variables.

    Args:
        path: A Strategy, or the path of one that was saved as JSON.
        seed: Makes a lottery's draws repeatable. It is drawn at the first step of each run.
    """

    def __init__(self, path: PathLike | Any, *, seed: int | None = None) -> None:
        require_strategy(path)
        if hasattr(path, "_json"):
            self._file = parse_strategy("the strategy", b"".join(path._json()).decode())
        else:
            self._file = parse_strategy(str(path), read_text(path))
        self._dice, self._failures = Random(seed), {*(self._file.failures or ())}
        self.reset()

    @property
    def failed(self) -> bool | None:
        """Whether a window of this run has failed, or is bound to. None if it cannot tell."""
        return None if self._file.failures is None else self._has_failed

    @property
    def variables(self) -> tuple[str, ...]:
        """The names that each observation must give a value."""
        return tuple(self._file.variables)

    def reset(self) -> None:
        """Forget the run, so that the next observation is an initial state."""
        self._rule: Rule | None = None
        self._has_failed = False

    def step(self, observation: Mapping[str, int | bool] | int, weight: object = None) -> Decision:
        """Observe the current state and get the action to take. An error changes nothing.

        Args:
            observation: The value of each of `variables`, or a bare number if there is just one.
            weight: What the last step was paid. It is needed only where the same action can lead to
                the same state with different weights.
        """
        state = key_of(self._file.variables, observation)
        shown = dict(zip(self._file.variables, state, strict=True))
        if self._rule is None:
            if state not in self._file.initial:
                raise QueryError(
                    f"{shown} is not an initial state. To start anywhere, synthesise the strategy "
                    "with all_states=True."
                )
            memory = draw(self._file.initial[state], self._dice)
        elif state in self._rule.outcomes:
            memory = memory_after(self._rule.outcomes[state], weight)
        else:
            raise QueryError(
                f"in the model, the last action cannot lead to {shown}. "
                "Observe every step, or call reset() for a new run."
            )
        if (state, memory) not in self._file.rules:
            raise ModelError(
                f"the file has no rule for {shown} with memory {memory}. Write it again."
            )
        self._rule = self._file.rules[state, memory]
        self._has_failed |= memory in self._failures
        return self._rule.decision
