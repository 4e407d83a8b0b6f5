"""This module writes a fitted chain as PRISM text that a person can read and edit.

Each distribution has one remainder, which is written as 1 less the rest. So a reader can change a
number, and the model stays valid.
"""

import textwrap
from collections.abc import Iterator
from decimal import Decimal

import numpy as np

from storm_window.forecasting.chain import FittedChain
from storm_window.forecasting.outcomes import HIT, IDLE, MISS
from storm_window.forecasting.translation import Translation
from storm_window.support.errors import counted
from storm_window.support.numeric.arrays import Array
from storm_window.support.numeric.text import estimate_text
from storm_window.syntax.queries.objectives import Response

_WIDTH = 100
# Stands for a space at which no line is broken.
_TIE = "\0"


def _number(chance: float) -> str:
    """Write four digits of a chance, or of its distance from 1 if that is less."""
    rounded = Decimal(f"{min(chance, 1 - chance):.4g}")
    return f"{(rounded if chance <= 0.5 else 1 - rounded).normalize():f}"


def _comment(text: str) -> list[str]:
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return [f"// {line}" for line in textwrap.wrap(printable, _WIDTH - 3, break_on_hyphens=False)]


def _wrapped(head: str, parts: list[str], joint: str) -> list[str]:
    """Write a statement, and break its lines only between the parts."""
    whole = f"{head} {f'{_TIE}{joint} '.join(part.replace(' ', _TIE) for part in parts)};"
    indent = " " * (len(head) - len(head.lstrip()) + 4)
    lines = textwrap.wrap(
        whole, _WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return [line.replace(_TIE, " ") for line in lines]


def _miss_among_the_rest(emit: Array) -> Array:
    """Return the chance that a row which is no hit is a miss, and not idle."""
    chances: Array = emit[:, :, MISS] / (emit[:, :, MISS] + emit[:, :, IDLE])
    return chances


def as_written(chain: FittedChain) -> FittedChain:
    """Return the chain that the text will have: its calmest mode first, and its digits rounded."""
    order = np.argsort(chain.outcomes_by_mode[:, MISS], kind="stable")
    rounded = np.vectorize(lambda chance: float(_number(chance)))
    switch, emit = rounded(chain.switch[np.ix_(order, order)]), chain.emit[order]
    switch[np.arange(chain.modes), switch.argmax(axis=1)] += 1 - switch.sum(axis=1)
    if chain.memory.kinds == 2:
        miss = rounded(emit[:, :, MISS])
        return FittedChain(chain.memory, switch, np.dstack([1 - miss, miss]))
    hit, miss = rounded(emit[:, :, HIT]), rounded(_miss_among_the_rest(emit))
    emit = np.dstack([hit, (1 - hit) * miss, (1 - hit) * (1 - miss)])
    return FittedChain(chain.memory, switch, emit)


def _header(chain: FittedChain, translation: Translation, rows: int) -> Iterator[str]:
    condition, (window, _) = translation.condition, translation.in_the_model()
    if isinstance(condition, Response):
        meaning = f"A hit is a row with {condition.grant}, and a miss any other with "
        meaning += f"{condition.request}. The rest are idle."
    else:
        side = "holds" if condition.comparison == "<=" else "does not hold"
        meaning = f"A miss is a row where {condition.guard} {side}, and a hit is any other."
    yield from _comment(
        f"A chain fitted to {counted(rows, 'row')} of a log, so its probabilities are estimates. "
        f"One step is one row. {meaning} Ask, for example:"
    )
    yield f"//   S=? [ outage({window}) ]"


def _chances(name: str, meaning: str, chances: Array, chain: FittedChain) -> Iterator[str]:
    """Define the formula `name`, from a chance for each mode and context."""
    memory, names = chain.memory, [f"{name}_{mode + 1}" for mode in range(chain.modes)]
    by_context = f", by {memory.variable}" if memory.contexts > 1 else ""
    yield from ["", f"// The chance {meaning}, in each mode{by_context}."]
    if memory.contexts == 1:
        names = [own.upper() for own in names]
    for own, (*first, last) in zip(names, chances.tolist(), strict=True):
        cases = [f"{memory.variable}={place} ? {_number(p)}" for place, p in enumerate(first)]
        keyword = "formula" if cases else "const double"
        yield from _wrapped(f"{keyword} {own} =", [*cases, _number(last)], ":")
    cases = [f"mode={mode} ? {own}" for mode, own in enumerate(names, 1)][1:]
    yield from _wrapped(f"formula {name} =", [*cases, names[0]], ":")


def _rows_module(chain: FittedChain) -> Iterator[str]:
    memory, emit = chain.memory, chain.emit
    if memory.kinds == 2:
        yield from _chances("p_miss", "of a miss", emit[:, :, MISS], chain)
        chances, kinds = ["1-p_miss", "p_miss"], "0 for a hit, 1 for a miss"
    else:
        of_the_rest = _miss_among_the_rest(emit)
        yield from _chances("p_hit", "of a hit", emit[:, :, HIT], chain)
        yield from _chances("p_miss", "that any other row is a miss", of_the_rest, chain)
        chances = ["p_hit", "(1-p_hit)*p_miss", "(1-p_hit)*(1-p_miss)"]
        kinds = "0 for a hit, 1 for a miss, 2 for an idle row"
    yield from ["", "module rows", f"  outcome : [0..{memory.kinds - 1}] init 0;  // {kinds}"]
    branches = [f"{chance} : (outcome'={outcome})" for outcome, chance in enumerate(chances)]
    if memory.contexts > 1:
        name, greatest = memory.variable, memory.contexts - 1
        yield f"  {name} : [0..{greatest}] init {memory.initial};  // {memory.meaning}"
        updates = zip(branches, memory.updates, strict=True)
        branches = [f"{branch} & ({name}'={update})" for branch, update in updates]
    yield from [*_wrapped("  [row] true ->", branches, "+"), "endmodule"]


def _modes_module(chain: FittedChain) -> Iterator[str]:
    shares, commands = chain.stationary.sum(axis=1), []
    yield from ["", "// The hidden mode. A run begins in each with its long-run share of the rows."]
    for mode, chances in enumerate([shares, *chain.switch]):
        remainder = int(chances.argmax()) + 1
        prefix = f"FROM_{mode}_TO" if mode else "BEGIN_IN"
        names = {to: f"{prefix}_{to}" for to in range(1, chain.modes + 1) if to != remainder}
        lines = [f"const double {name} = {_number(chances[to - 1])};" for to, name in names.items()]
        if mode:
            spell = estimate_text(1 / (1 - chances[mode - 1]))
            lines[0] += f"  // mode {mode} lasts {spell} rows on average"
        yield from lines
        branches = [f"{name} : (mode'={to})" for to, name in names.items()]
        branches.append(f"1-{'-'.join(names.values())} : (mode'={remainder})")
        commands += _wrapped(f"  [row] mode={mode} ->", branches, "+")
    yield from ["", "module modes", f"  mode : [0..{chain.modes}] init 0;  // 0 only at the start"]
    yield from [*commands, "endmodule"]


def prism_text(chain: FittedChain, translation: Translation, rows: int) -> str:
    """Write a chain that was fitted to so many rows."""
    _, labels = translation.in_the_model()
    lines = [*_header(chain, translation, rows), "", "dtmc", *_rows_module(chain)]
    if chain.modes > 1:
        lines += _modes_module(chain)
    lines += ["", *(f'label "{name}" = {guard};' for name, guard in labels.items())]
    return "\n".join([*lines, ""])
