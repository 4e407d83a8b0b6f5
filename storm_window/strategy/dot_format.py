"""This module draws a small Mealy machine in the language of Graphviz."""

from collections.abc import Iterator
from itertools import zip_longest

from storm_window.mdp.intervals import ends_of
from storm_window.strategy.machine import MealyMachine
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_DRAWN_RULES
from storm_window.support.numeric.rationals import number_text

_SHADES = ("#dbe9f6", "#fde8c8", "#dcefd9", "#f3dcec", "#f8f4c6", "#e4e4e4")
# Graphviz reads backslashes and entities even in plain labels.
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": " "})


def dot_chunks(machine: MealyMachine) -> Iterator[bytes]:
    """Yield the drawing: a box for each node, and an arrow for each entry and each edge."""
    if len(machine.choice) > MAX_DRAWN_RULES:
        raise LimitError(
            f"the controller has {len(machine.choice):,} rules, and a drawing of more than "
            f"{MAX_DRAWN_RULES} is too large to read. Save it as .json, or as .csv for dtControl."
        )
    lines = [
        "digraph controller {",
        f"  label={_quoted(machine.query)}; labelloc=t; fontname=Helvetica; ranksep=0.3",
        '  node [shape=box, style="rounded,filled", fillcolor=white, fontname=Helvetica]',
        "  edge [fontname=Helvetica, fontsize=11]",
        *_entries(machine),
        *_nodes_and_edges(machine),
        "}\n",
    ]
    yield "\n".join(lines).encode()


def _quoted(*lines: str) -> str:
    """Return a label of the lines that are not empty."""
    return '"' + "\\n".join(line.translate(_ESCAPES) for line in lines if line) + '"'


def _entries(machine: MealyMachine) -> Iterator[str]:
    for node, probability in zip_longest(machine.entry.tolist(), machine.chances):
        arrow = f"  start{node} -> n{node}"
        if probability:
            label = _quoted(f" drawn with {float(probability):.3g}")
            arrow += f" [label={label}]"
        yield f"  start{node} [shape=point, fillcolor=black]"
        yield arrow


def _nodes_and_edges(machine: MealyMachine) -> Iterator[str]:
    graph = machine.graph
    lower, upper = (side.floats for side in ends_of(machine.model.probabilities))
    needs_weight = machine.needs_weight()
    for node in range(graph.states):
        yield _box(machine, node)
        edges = range(*graph.branch_start[node : node + 2])
        for edge in edges:
            branch = machine.branch[edge]
            words = [machine.model.step_name(branch)]
            if len(edges) > 1:
                words.append(_probability_text(lower[branch], upper[branch]))
            if needs_weight[edge]:
                words.append(f"paid {', '.join(map(number_text, machine.paid(edge)))}")
            label = _quoted(" " + " ".join(filter(None, words)))
            yield f"  n{node} -> n{graph.target[edge]} [label={label}]"


def _probability_text(lower: float, upper: float) -> str:
    return f"{lower:.3g}" if lower == upper else f"[{lower:.3g}, {upper:.3g}]"


def _box(machine: MealyMachine, node: int) -> str:
    """Return a node's box. Its shade tells the memory, and it is bold where there is a choice."""
    state, _, action = machine.rule_texts(node)
    memory = machine.memory[node]
    remembered = machine.memory_names[memory]
    lines = [state.strip("()"), remembered]
    style = f', fillcolor="{_SHADES[memory % len(_SHADES)]}"' if remembered else ""
    if len(machine.model.actions_at(machine.state[node])) > 1:
        lines.append(f"choose {action}")
        style += ", penwidth=2.5"
    return f"  n{node} [label={_quoted(*lines)}{style}]"
