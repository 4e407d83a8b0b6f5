"""This module gives the C writer the rules of a saved strategy or shield, without its model."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from storm_window.mdp.graph.arena import Arena
from storm_window.strategy.c_code.rules import Rules, Variable
from storm_window.strategy.documents import Decision, Key, MachineFile
from storm_window.strategy.file import StrategyFile, parse_strategy
from storm_window.strategy.shield.file import ShieldFile, declares_shield, parse_shield
from storm_window.support.errors import ModelError
from storm_window.support.numeric.arrays import indices, objects, offsets_of
from storm_window.support.system.compression import read_text
from storm_window.support.system.files import PathLike

# A state and a memory, which name a rule.
_Pair: TypeAlias = tuple[Key, int]


class _Option(NamedTuple):
    """An option is a choice that a rule takes or allows, with each outcome and its weights."""

    decision: Decision
    has_namesake: bool
    outcomes: list[tuple[_Pair, tuple[Fraction, ...]]]


def read_rules(path: PathLike) -> Rules:
    """Read a strategy or a shield in JSON. The content tells which it is."""
    name, text = str(path), read_text(path)
    try:
        if declares_shield(text):
            return _of_shield(parse_shield(name, text))
        return _of_strategy(parse_strategy(name, text))
    except (ValueError, OverflowError) as error:
        raise ModelError(f"{name} is damaged: {error}. Write it again from its model.") from None


def _of_strategy(file: StrategyFile) -> Rules:
    options = {}
    for pair, rule in file.rules.items():
        outcomes = [
            ((state, memory), weights)
            for state, ways in rule.outcomes.items()
            for weights, memory in ways
        ]
        options[pair] = [_Option(rule.decision, rule.has_namesake, outcomes)]
    chances = {
        (state, memory): chance
        for state, distribution in file.initial.items()
        for memory, chance in distribution.items()
    }
    return replace(
        _rules(file, file.query, file.actions, options, chances),
        value=file.value,
        failures=file.failures,
        chances=list(chances.values()),
    )


def _of_shield(file: ShieldFile) -> Rules:
    options = {pair: _allowed(file, *pair) for pair in file.rules}
    return _rules(file, file.objective, file.actions, options, file.initial.items())


def _allowed(file: ShieldFile, state: Key, memory: int) -> list[_Option]:
    names = [choice.action for choice in file.choices.get(state, [])]
    options = []
    for decision in file.allowed(state, memory) if names else []:
        outcomes = [
            ((branch.target, following), branch.weights)
            for branch, following in file.outcomes(state, memory, decision.choice)
        ]
        options.append(_Option(decision, names.count(decision.action) > 1, outcomes))
    return options


def _rules(
    file: MachineFile,
    query: str,
    model_actions: list[str] | None,
    options_of_rule: Mapping[_Pair, list[_Option]],
    initial: Collection[_Pair],
) -> Rules:
    """Return what strategies and shields have in common, or raise a ValueError."""
    if not initial:
        raise ValueError("it has no initial state")
    options = [option for own in options_of_rule.values() for option in own]
    outcomes = [outcome for option in options for outcome in option.outcomes]
    number = {pair: rule for rule, pair in enumerate(options_of_rule)}
    place_of_name: dict[str, int] = {}
    actions = [place_of_name.setdefault(own.decision.action, len(place_of_name)) for own in options]

    def numbers(pairs: Iterable[_Pair]) -> list[int]:
        try:
            return [number[pair] for pair in pairs]
        except KeyError as error:
            state, memory = error.args[0]
            raise ValueError(f"it has no rule for {list(state)} with memory {memory}") from None

    return Rules(
        is_shield=isinstance(file, ShieldFile),
        query=query,
        constants=file.constants,
        model=file.model,
        entry=indices(numbers(initial)),
        variables=_variables(file.variables, [state for state, _ in options_of_rule]),
        graph=Arena(
            offsets_of(indices([len(own) for own in options_of_rule.values()])),
            offsets_of(indices([len(option.outcomes) for option in options])),
            indices(numbers(pair for pair, _ in outcomes)),
        ),
        memory=indices([memory for _, memory in options_of_rule]),
        model_actions=model_actions,
        action_names=list(place_of_name),
        action=indices(actions),
        local_choice=indices([option.decision.choice for option in options]),
        has_namesake=np.array([option.has_namesake for option in options], bool),
        paid=lambda branch: outcomes[branch][1],
    )


def _variables(names: list[str], states: list[Key]) -> list[Variable]:
    if not names or len(set(names)) < len(names):
        raise ValueError("its variables are missing, or one is listed twice")
    if any(len(state) != len(names) for state in states):
        raise ValueError("a state does not have one value for each variable")
    variables = []
    for name, values in zip(names, zip(*states, strict=True), strict=True):
        types = set(map(type, values))
        if not types <= {int, bool}:
            raise ValueError(f"the variable {name} has a value that is no whole number")
        variables.append(Variable.of(name, objects(values), is_boolean=types == {bool}))
    return variables
