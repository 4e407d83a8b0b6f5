"""This module fits a shield's file to a model whose outcomes the first release listed otherwise.

See `ModelData.as_first_released`. Outcomes with different targets may have changed their order,
and some that have one target and pay the same may have become one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from storm_window.strategy.documents import Key
from storm_window.strategy.shield.file import Choice, ShieldFile


def _places(listed: Choice, actual: Choice) -> list[int]:
    """Return the place in the file of each actual outcome. Those with one target keep their order.

    If the targets differ, the file's order stays, so that binding it fails.
    """
    unused: dict[Key, list[int]] = {}
    for place, branch in enumerate(listed.branches):
        unused.setdefault(branch.target, []).append(place)
    places = [unused[each.target].pop(0) for each in actual.branches if unused.get(each.target)]
    fits = len(places) == len(actual.branches) and {*unused} == {b.target for b in actual.branches}
    return places if fits else [*range(len(listed.branches))]


def rearranged(file: ShieldFile, actual: Mapping[Key, Sequence[Choice]]) -> ShieldFile:
    """Return the file with its outcomes listed as in the `actual` choices of its states."""
    if any(len(actual.get(key, ())) != len(listed) for key, listed in file.choices.items()):
        return file
    places = {key: [*map(_places, listed, actual[key])] for key, listed in file.choices.items()}
    choices = {
        key: [
            Choice(action, [branches[place] for place in order])
            for (action, branches), order in zip(listed, places[key], strict=True)
        ]
        for key, listed in file.choices.items()
    }
    rules = {
        (key, memory): [
            None if memories is None else [memories[place] for place in order]
            for memories, order in zip(rule, places[key], strict=True)
        ]
        for (key, memory), rule in file.rules.items()
    }
    return replace(file, choices=choices, rules=rules)
