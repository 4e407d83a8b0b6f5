"""This module adds markers to Storm's document, which show where each built branch comes from.

Storm would average a reward over an edge's destinations. So it gets no rewards of the user's, but
two markers for an automaton: a reward that holds the number of the edge taken and, where the
destinations differ, a variable that holds the number of the destination.
"""

from collections.abc import Collection, Mapping

from storm_window.readers.jani.influence import ConeOfInfluence
from storm_window.readers.jani.network import Automaton
from storm_window.readers.jani.nodes import bounded
from storm_window.support.documents import Json


def edge_marker(automaton: Automaton) -> str:
    return f"edge_of_{automaton.alias}"


def destination_marker(automaton: Automaton) -> str:
    return f"destination_of_{automaton.alias}"


def add_markers(
    entries: Mapping[Automaton, Json], cone: ConeOfInfluence, late_index: int
) -> list[Json]:
    """Add markers to the automata's entries in Storm's document, and return their declarations.

    Only an automaton that has rates, or assignments within the cone, gets any.

    A marker that keeps its value while others move multiplies the states. So if there is a
    `late_index` other than 0, each step first clears them all, and sets its own at that index.
    """
    marked = [automaton for automaton in entries if _is_needed(automaton, cone)]
    branching = [automaton for automaton in marked if any(map(cone.tells_apart, automaton.edges))]
    declarations = [_mark_edges(automaton, entries[automaton]) for automaton in marked]
    if late_index:
        for automaton, entry in entries.items():
            # Storm loses an edge's marker unless each destination has an assignment at index 0.
            cleared = [*branching, automaton] if automaton in marked else branching
            _clear_markers(entry, dict.fromkeys(cleared))
    for automaton in branching:
        _mark_destinations(automaton, entries[automaton], cone, late_index)
    for automaton in marked if late_index else branching:
        kind = bounded(0, max(len(edge.destinations) for edge in automaton.edges))
        declarations.append(
            {"name": destination_marker(automaton), "type": kind, "initial-value": 0}
        )
    return declarations


def _is_needed(automaton: Automaton, cone: ConeOfInfluence) -> bool:
    return any(
        edge.rate is not None
        or any(cone.among(destination.assignments) for destination in edge.destinations)
        for edge in automaton.edges
    )


def _mark_edges(automaton: Automaton, entry: Json) -> Json:
    """Let each edge pay its number, counted from 1, and return the declaration of that reward."""
    marker = edge_marker(automaton)
    for number, edge in enumerate(entry["edges"], 1):
        edge["assignments"] = [{"ref": marker, "value": number}]
    # Storm cannot build a parametric model that has a real transient variable.
    return {"name": marker, "type": "int", "transient": True, "initial-value": 0}


def _clear_markers(entry: Json, automata: Collection[Automaton]) -> None:
    """Let each destination in the entry set the destination markers of these automata to 0."""
    for edge in entry["edges"]:
        for destination in edge["destinations"]:
            destination["assignments"] += [
                {"ref": destination_marker(automaton), "value": 0} for automaton in automata
            ]


def _mark_destinations(
    automaton: Automaton, entry: Json, cone: ConeOfInfluence, index: int
) -> None:
    """Let each destination store its number, or 0 where those of its edge are all alike."""
    marker = destination_marker(automaton)
    for edge, edge_entry in zip(automaton.edges, entry["edges"], strict=True):
        differ = cone.tells_apart(edge)
        for number, destination in enumerate(edge_entry["destinations"]):
            value = number if differ else 0
            destination["assignments"].append({"ref": marker, "value": value, "index": index})
