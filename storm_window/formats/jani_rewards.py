"""JANI rewards, kept apart by outcome.

Storm would average a reward over an edge's destinations. So the model that it builds gets markers
instead: a reward that names each automaton's edge, and, where destinations pay differently, a
variable that names the destination. States that differ only in such variables are merged again.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from storm_window.formats.jani_expressions import Translator
from storm_window.graph.arena import Arena
from storm_window.model import evaluation
from storm_window.model.data import RawModel, Reward
from storm_window.support.arrays import (
    Indices,
    distinct_rows,
    gather_rows,
    indices,
    mask_of,
    members,
    positions_of,
)
from storm_window.support.errors import ModelError, PlacedError
from storm_window.support.lazy import Lazy
from storm_window.support.ratios import Ratios

_EDGE = "window_edge_{}_"
_OUTCOME = "window_outcome_{}_"

# The rows that an assignment covers, their states, and the assignment.
_Payment = tuple[Indices, Indices, Translator, Any]


def names_read(node: Any) -> set[str]:
    """Every name that an expression below this node reads, among other words."""
    names, pending = set(), [node]
    while pending:
        node = pending.pop()
        if isinstance(node, str):
            names.add(node)
        elif isinstance(node, list):
            pending += node
        elif isinstance(node, dict):
            skipped = (
                "name",
                "comment",
                "op",
                "action",
                "ref" if isinstance(node.get("ref"), str) else "",
            )
            pending += [value for key, value in node.items() if key not in skipped]
    return names


def _is_numeric(variable: Any) -> bool:
    kind = variable["type"]
    return kind in ("int", "real") or (isinstance(kind, dict) and kind["kind"] == "bounded")


class JaniRewards:
    def __init__(self, name: str, document: Any) -> None:
        self.name, self.document = name, document
        transient = [v for v in document.get("variables", []) if v.get("transient")]
        self.initial_value = {
            v["name"]: v.get("initial-value", 0) for v in transient if _is_numeric(v)
        }
        edges = [edge for automaton in document["automata"] for edge in automaton["edges"]]
        self.first_level = min(
            (a.get("index", 0) for e in edges for p in (e, *e["destinations"]) for a in _made(p)),
            default=0,
        )
        self.markers: list[str] = []
        self.edge: dict[int, Indices] = {}
        self.outcome: dict[int, Indices] = {}

    def _paid(self, place: Any, automaton: Any, reward: str | None = None) -> list[Any]:
        own = {variable["name"] for variable in automaton.get("variables", [])}
        names = (self.initial_value.keys() if reward is None else {reward}) - own
        return [a for a in _made(place) if isinstance(a["ref"], str) and a["ref"] in names]

    def marked_document(self) -> Any:
        """The model for Storm: with the markers, and without rewards that nothing else reads."""
        dropped = self.initial_value.keys() - names_read(self.document["automata"])
        dropped -= names_read(self.document.get("functions", []))
        variables = [v for v in self.document.get("variables", []) if v["name"] not in dropped]
        automata = [
            self._marked(automaton, number, dropped, variables)
            for number, automaton in enumerate(self.document["automata"])
        ]
        return {**self.document, "variables": variables, "automata": automata}

    def _marked(self, automaton: Any, number: int, dropped: set[str], variables: list[Any]) -> Any:
        def rewritten(place: Any, key: str, marker: str | None = None, value: int = 0) -> Any:
            unread = [a for a in self._paid(place, automaton) if a["ref"] in dropped]
            kept = [assignment for assignment in _made(place) if assignment not in unread]
            added = [{"ref": marker, "value": value, "index": self.first_level}] if marker else []
            return {**place, key: kept + added}

        edges = automaton["edges"]
        payments = [[self._paid(d, automaton) for d in edge["destinations"]] for edge in edges]
        differs = [any(paid != row[0] for paid in row) for row in payments]
        edge_marker = outcome_marker = None
        if any(map(any, payments)) or any(self._paid(edge, automaton) for edge in edges):
            edge_marker = _EDGE.format(number)
            self.markers.append(edge_marker)
            variables.append(
                {"name": edge_marker, "type": "real", "transient": True, "initial-value": 0}
            )
        if any(differs):
            outcome_marker, most = _OUTCOME.format(number), max(map(len, payments))
            kind = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": most}
            variables.append({"name": outcome_marker, "type": kind, "initial-value": 0})
        marked_edges = [
            {
                **rewritten(edge, "assignments", edge_marker, place + 1),
                "destinations": [
                    rewritten(destination, "assignments", outcome_marker, outcome * differs[place])
                    for outcome, destination in enumerate(edge["destinations"])
                ],
            }
            for place, edge in enumerate(edges)
        ]
        locations = [rewritten(location, "transient-values") for location in automaton["locations"]]
        return {**automaton, "locations": locations, "edges": marked_edges}

    def unmarked(self, raw: RawModel) -> RawModel:
        """Note each branch's edges and destinations, and merge the states that markers split."""
        arena, scope, tags = raw.arena, raw.scope, set()
        for number in range(len(self.document["automata"])):
            if _EDGE.format(number) in self.markers:
                marks = raw.rewards[_EDGE.format(number)].per_branch
                numbers = 0 if marks is None else marks.numerator
                self.edge[number] = indices(np.broadcast_to(numbers, arena.branches)) - 1
            if (tag := _OUTCOME.format(number)) in scope.variables:
                self.outcome[number] = indices(scope.variables[tag])[arena.target]
                tags.add(tag)
        if not tags:
            return replace(raw, rewards=Lazy({}))
        variables = scope.variables.only(lambda name: name not in tags)
        first, group = distinct_rows([np.zeros(arena.states, bool), *variables.values()])
        # In order of discovery, these get the numbers that Storm gives them without markers.
        kept = np.sort(first)
        merged = positions_of(kept, arena.states)[first][group]
        choice_start, choice = gather_rows(arena.choice_start, kept)
        branch_start, branch = gather_rows(arena.branch_start, choice)
        for marks_by_automaton in (self.edge, self.outcome):
            marks_by_automaton.update({n: marks[branch] for n, marks in marks_by_automaton.items()})
        labels = {name: states[kept] for name, states in scope.labels.items()}
        variables = variables.mapped(lambda column: column[kept])
        return replace(
            raw,
            arena=Arena(choice_start, branch_start, merged[arena.target[branch]]),
            floats=raw.floats[branch],
            table=lambda: raw.table()[branch],
            initial=merged[raw.initial],
            scope=replace(scope, states=len(kept), variables=variables, labels=labels),
            rewards=Lazy({}),
            choice_action=raw.choice_action[choice],
        )

    def reward(self, reward: str, raw: RawModel, translator: Translator) -> Reward:
        try:
            return self._reward(reward, raw, translator)
        except PlacedError as error:
            raise ModelError(f'{self.name}, reward "{reward}": {error}') from None

    def _reward(self, reward: str, raw: RawModel, translator: Translator) -> Reward:
        arena = raw.arena
        in_states = list(self._in_locations(reward, raw, translator))
        on_edges = list(self._on_steps(reward, raw, translator, at_destinations=False))
        on_outcomes = list(self._on_steps(reward, raw, translator, at_destinations=True))
        default = {"value": self.initial_value[reward]}
        if evaluation.constant(translator.translate(default["value"]), raw.scope) != 0:
            if in_states and (on_edges or on_outcomes):
                raise PlacedError(
                    "it is set in locations and on edges and does not start at 0, so its weight "
                    "is ambiguous. Start it at 0, or split it in two."
                )
            is_step = bool(on_edges or on_outcomes)
            covered = [payment[0] for payment in in_states + on_edges + on_outcomes]
            total = arena.branches if is_step else arena.states
            rest = members(~mask_of(np.concatenate([indices([]), *covered]), total))
            states = arena.branch_state[rest] if is_step else rest
            (on_edges if is_step else in_states).append((rest, states, translator, default))
        steps = [self._total(paid, arena.branches, raw) for paid in (on_edges, on_outcomes) if paid]
        return Reward(
            self._total(in_states, arena.states, raw) if in_states else None,
            sum(steps[1:], steps[0]) if steps else None,
        )

    def _total(self, payments: list[_Payment], length: int, raw: RawModel) -> Ratios:
        if np.bincount(np.concatenate([rows for rows, *_ in payments]), minlength=1).max() > 1:
            raise PlacedError("it is assigned twice at once. Let only one automaton assign it.")
        parts = []
        for rows, states, translator, assignment in payments:
            reads_state = names_read(assignment["value"]) - {*raw.scope.constants}
            if assignment.get("index", self.first_level) > self.first_level and reads_state:
                raise PlacedError(
                    "it is assigned after other assignments of the same step, and Storm does not "
                    "show the values in between. Give its assignment the lowest index."
                )
            value = translator.translate(assignment["value"])
            parts.append((rows, evaluation.number(value, raw.scope, states)))
        return Ratios.scattered(length, parts)

    def _in_locations(self, reward: str, raw: RawModel, outer: Translator) -> Iterator[_Payment]:
        for automaton in self.document["automata"]:
            at = raw.scope.variables.get(f"_loc_{automaton['name']}", np.zeros(raw.scope.states))
            for number, location in enumerate(automaton["locations"]):
                for assignment in self._paid(location, automaton, reward):
                    states = members(at == number)
                    yield states, states, outer.within(automaton), assignment

    def _on_steps(
        self, reward: str, raw: RawModel, outer: Translator, *, at_destinations: bool
    ) -> Iterator[_Payment]:
        source = raw.arena.branch_state
        for number, taken in self.edge.items():
            automaton = self.document["automata"][number]
            for place, edge in enumerate(automaton["edges"]):
                places = edge["destinations"] if at_destinations else [edge]
                paid = [self._paid(where, automaton, reward) for where in places]
                is_uniform = all(assignments == paid[0] for assignments in paid)
                for outcome, assignments in enumerate(paid[:1] if is_uniform else paid):
                    for assignment in assignments:
                        rows = members(taken == place)
                        if not is_uniform:
                            rows = rows[self.outcome[number][rows] == outcome]
                        leveled = {"index": 0, **assignment}
                        yield rows, source[rows], outer.within(automaton), leveled


def _made(place: Any) -> list[Any]:
    """The assignments of a location, edge or destination."""
    return list(place.get("assignments", place.get("transient-values", [])))
