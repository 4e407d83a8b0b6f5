"""What Storm's document gets so that the built model shows what each branch does.

Storm would average a reward over an edge's destinations. So it gets a reward that names each
automaton's edge, and, where the destinations differ, a variable that names the destination.
"""

from collections.abc import Mapping
from typing import Any

from storm_window.formats.jani.needs import Needs
from storm_window.formats.jani.network import Automaton
from storm_window.formats.jani.nodes import bounded


def edge_marker(automaton: Automaton) -> str:
    return f"edge_of_{automaton.alias}"


def destination_marker(automaton: Automaton) -> str:
    return f"destination_of_{automaton.alias}"


def add_markers(texts: Mapping[Automaton, Any], needs: Needs, late_index: int) -> list[Any]:
    """Add them to the automata's texts for Storm, and give their declarations.

    A marker that keeps its value while others move multiplies the states. So if there is a
    `late_index` other than 0, each step first clears them all, and sets its own at that index.
    """
    marked = [automaton for automaton in texts if _is_needed(automaton, needs)]
    telling = [own for own in marked if any(needs.tell_apart(edge) for edge in own.edges)]
    declarations = [_mark_edges(automaton, texts[automaton]) for automaton in marked]
    for automaton, text in texts.items() if late_index else ():
        # Storm loses an edge's marker unless each destination has an assignment at index 0.
        cleared = dict.fromkeys([*telling, automaton] if automaton in marked else telling)
        for end in (end for edge in text["edges"] for end in edge["destinations"]):
            end["assignments"] += [{"ref": destination_marker(own), "value": 0} for own in cleared]
    for automaton in telling:
        _mark_destinations(automaton, texts[automaton], needs, late_index)
    for automaton in marked if late_index else telling:
        kind = bounded(0, max(len(edge.destinations) for edge in automaton.edges))
        declarations.append(
            {"name": destination_marker(automaton), "type": kind, "initial-value": 0}
        )
    return declarations


def _is_needed(automaton: Automaton, needs: Needs) -> bool:
    return any(
        edge.rate is not None or any(needs.among(end.assignments) for end in edge.destinations)
        for edge in automaton.edges
    )


def _mark_edges(automaton: Automaton, text: Any) -> Any:
    marker = edge_marker(automaton)
    for number, edge in enumerate(text["edges"], 1):
        edge["assignments"] = [{"ref": marker, "value": number}]
    # Storm cannot build a parametric model that has a real transient variable.
    return {"name": marker, "type": "int", "transient": True, "initial-value": 0}


def _mark_destinations(automaton: Automaton, text: Any, needs: Needs, index: int) -> None:
    marker = destination_marker(automaton)
    for edge, written in zip(automaton.edges, text["edges"], strict=True):
        differs = needs.tell_apart(edge)
        for number, end in enumerate(written["destinations"]):
            end["assignments"].append({"ref": marker, "value": number * differs, "index": index})
