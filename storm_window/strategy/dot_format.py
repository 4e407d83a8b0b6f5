"""A small machine as a Graphviz drawing."""

from collections.abc import Iterator
from itertools import zip_longest

from storm_window.strategy.machine import MealyMachine
from storm_window.support.errors import LimitError
from storm_window.support.limits import MAX_DRAWN_RULES
from storm_window.support.numeric.rationals import number_text

_SHADES = ("#dbe9f6", "#fde8c8", "#dcefd9", "#f3dcec", "#f8f4c6", "#e4e4e4")


def _quoted(*lines: str) -> str:
    """Graphviz reads backslashes and entities even in plain labels."""
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;", "\n": " "})
    return '"' + "\\n".join(line.translate(escapes) for line in lines if line) + '"'


def dot_chunks(machine: MealyMachine) -> Iterator[bytes]:
    if len(machine.choice) > MAX_DRAWN_RULES:
        raise LimitError(
            f"the controller has {len(machine.choice):,} rules, and a drawing of more than "
            f"{MAX_DRAWN_RULES} is too large to read. Save it as .json, or as .csv for dtControl."
        )
    model, graph = machine.model, machine.graph
    probability, needs_weight = model.probabilities.floats(), machine.needs_weight()
    lines = [
        "digraph controller {",
        f"  label={_quoted(machine.query)}; labelloc=t; fontname=Helvetica; ranksep=0.3",
        '  node [shape=box, style="rounded,filled", fillcolor=white, fontname=Helvetica]',
        "  edge [fontname=Helvetica, fontsize=11]",
    ]
    for node, chance in zip_longest(machine.entry.tolist(), machine.chances):
        drawn = f" [label={_quoted(f' drawn with {float(chance):.3g}')}]" if chance else ""
        lines += [
            f"  start{node} [shape=point, fillcolor=black]",
            f"  start{node} -> n{node}{drawn}",
        ]
    for node, (state, memory) in enumerate(zip(machine.state, machine.memory, strict=True)):
        edges = range(*graph.branch_start[node : node + 2])
        decides = len(model.actions_at(state)) > 1
        action = model.step_name(machine.branch[edges[0]])
        remembered = machine.memory_names[memory]
        label = _quoted(
            model.scope.describe(state).strip("()"), remembered, f"choose {action}" * decides
        )
        shade = f', fillcolor="{_SHADES[memory % len(_SHADES)]}"' if remembered else ""
        lines.append(f"  n{node} [label={label}{shade}{', penwidth=2.5' * decides}]")
        for edge in edges:
            branch = machine.branch[edge]
            words = [model.step_name(branch), f"{probability[branch]:.3g}" * (len(edges) > 1)]
            if needs_weight[edge]:
                words.append(f"paid {', '.join(map(number_text, machine.paid(edge)))}")
            text = _quoted(" " + " ".join(filter(None, words)))
            lines.append(f"  n{node} -> n{graph.target[edge]} [label={text}]")
    yield "\n".join([*lines, "}\n"]).encode()
