"""PRISM files. Storm builds the states and transitions; the rewards are read here.

Storm's rewards are floats, zero in deadlocks, and averaged over a chain's overlapping commands.
So it gets the text without them, and always as an MDP, which keeps the commands apart.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from storm_window.formats.constants import Declarations
from storm_window.formats.outline import Outline
from storm_window.formats.source import Source
from storm_window.model import evaluation
from storm_window.model.data import ModelData, RawModel, Reward
from storm_window.model.repair import repaired, warn
from storm_window.query.expressions import Expression, parse_expression, parse_whole_expression
from storm_window.query.tokens import ParseError, Tokens
from storm_window.storm.building import Program, build
from storm_window.storm.native import StormRefusalError
from storm_window.storm.reading import unsupported_kind
from storm_window.support.arrays import Indices, Mask, members
from storm_window.support.errors import ModelError, PlacedError, excerpt, line_and_column, unknown
from storm_window.support.lazy import Lazy
from storm_window.support.numbers import Constant
from storm_window.support.ratios import Ratios

_OLD_KEYWORDS = {"probabilistic": "dtmc", "nondeterministic": "mdp", "stochastic": "ctmc"}
_KIND = re.compile(
    r"(?:\A|;|\bend(?:module|rewards|init|system))\s*\b(dtmc|mdp|ctmc|ctmdp|ma|pomdp|pta|popta|smg"
    r"|csg|tsg|lts|imdp|idtmc|probabilistic|nondeterministic|stochastic)\b(?=\s*(?:\Z|[a-z]))",
    re.IGNORECASE,
)
_COMMENT_OR_STRING = re.compile(r'//[^\n]*|"[^"\n]*"')
_CONSTANT = re.compile(r"\bconst\s+(?:(int|double|bool)\s+)?(\w+)\s*(?:=([^;]*))?;")
_FORMULA = re.compile(r"\bformula\s+(\w+)\s*=([^;]*);")
_REWARDS = re.compile(r'\brewards\b\s*("[^"\n]*")?(.*?)\bendrewards\b', re.DOTALL)
_UNCLEAR = re.compile(r"(?<!<)=>[^;:()]*(?<!<)=>|[^\w)\s]\s*-\s*(?:[\w.]+|\([^()]*\))\s*\^")
_PREFIX = "mdp "
# A label that the user calls "deadlock" would hide Storm's. This name is as long.
_OWN_DEADLOCK = "d_adlock"


@dataclass(frozen=True)
class _Item:
    # None for a state reward, and "" for commands without an action.
    action: str | None
    guard: Expression
    target_guard: Expression | None
    value: Expression
    offset: int


def _blank(text: str) -> str:
    return re.sub(r"[^\n]", " ", text)


class PrismFile:
    def __init__(self, source: Source) -> None:
        self.name, self.text = source.name, source.text
        # Both keep every offset. The skeleton also hides what stands in quotes.
        self.code = _COMMENT_OR_STRING.sub(
            lambda m: m[0] if m[0][0] == '"' else _blank(m[0]), self.text
        ).replace("\t", " ")
        self.skeleton = _COMMENT_OR_STRING.sub(lambda m: f'"{_blank(m[0][2:])}"', self.code)
        if not self.code.strip():
            raise ModelError(f"{self.name} is empty but for comments. Give a file with a model.")
        self.keyword = _KIND.search(self.skeleton)
        kind = self.keyword[1].lower() if self.keyword else "mdp"
        self.kind = _OLD_KEYWORDS.get(kind, kind)
        if self.kind not in ("dtmc", "mdp"):
            raise unsupported_kind(self.name, self.kind)
        constants = list(_CONSTANT.finditer(self.skeleton))
        self.declarations = Declarations(
            {m[2]: m[1] or "int" for m in constants if m[3] is None},
            Lazy({m[2]: partial(self._expression, *m.span(3)) for m in constants if m[3]}),
        )

    def build(self, given: Mapping[str, Constant], *, parametric: bool) -> ModelData:
        program = Program(self.name, self._text_for_storm(), is_jani=False, constants={})
        try:
            actions = program.names().actions  # A syntax error comes before a missing constant.
            structures = self._reward_structures()
            values = self.declarations.typed(self.name, given, parametric=parametric)
            program = replace(program, text=_with_true_mod(program.text), constants=values)
            raw = build(program, parametric=parametric)
        except StormRefusalError as error:
            raise self._explained(error) from None
        formulas = {
            m[1]: partial(self._expression, *m.span(2)) for m in _FORMULA.finditer(self.skeleton)
        }
        scope = replace(
            raw.scope,
            formulas=Lazy(formulas),
            constants=self.declarations.defined,
            parameters=tuple(name for name in self.declarations.open if name not in given),
        )
        labels = dict(scope.labels)
        stuck = labels["deadlock"]
        labels["deadlock"] = labels.pop(_OWN_DEADLOCK, stuck)
        raw = replace(raw, scope=replace(scope, labels=labels).with_constants(given))
        rewards = {
            name: partial(self._reward, name, items, raw, stuck, actions)
            for name, items in structures.items()
        }
        if found := _UNCLEAR.search(self.skeleton):
            warn(
                f"{self.name}, line {line_and_column(self.text, found.end())[0]}: Storm and PRISM "
                "group a => b => c and -a^b differently. Add parentheses."
            )
        raw = replace(raw, rewards=Lazy(rewards))
        return repaired(raw, self.name, is_chain=self.kind == "dtmc", looped=int(stuck.sum()))

    def outline(self) -> Outline:
        try:
            variables, labels, _ = Program(self.name, self._text_for_storm(), False, {}).names()
        except StormRefusalError as error:
            raise self._explained(error) from None
        formulas = [match[1] for match in _FORMULA.finditer(self.skeleton)]
        return Outline(
            variables,
            [*(x for x in labels if x != _OWN_DEADLOCK), "deadlock"],
            [*self._reward_structures()],
            formulas,
        )

    def _text_for_storm(self) -> str:
        spans = [match.span() for match in _REWARDS.finditer(self.skeleton)]
        spans += [self.keyword.span(1)] if self.keyword else []
        pieces, done = [_PREFIX], 0
        for start, end in sorted(spans):
            pieces += [self.code[done:start], _blank(self.code[start:end])]
            done = end
        text = "".join([*pieces, self.code[done:], "\n"]).encode("ascii", "replace").decode()
        return text.replace('"deadlock"', f'"{_OWN_DEADLOCK}"')

    def _explained(self, error: StormRefusalError) -> ModelError:
        place = re.match(r"Parsing error at (\d+):(\d+):\s*(.*?),? here", error.message, re.DOTALL)
        if not place:
            message = re.sub(r"(?:file )?'?/dev/fd/\d+'?", self.name, str(error))
            return ModelError(f"{self.name}: {message} Correct the model.")
        line = int(place[1])
        column = max(1, int(place[2]) - len(_PREFIX) * (line == 1))
        notes = [note for note in error.notes if not note.startswith("Parsing error")]
        cause = " ".join([f"syntax error, {place[3].strip()}.", *notes])
        return ModelError(
            f"{self.name}, line {line}, column {column}: {cause}{excerpt(self.text, line, column)}"
        )

    def _expression(self, start: int, end: int) -> Expression:
        try:
            return parse_whole_expression(self.code, start, end)
        except ParseError as error:
            raise ModelError(error.located(self.text + "\n", self.name)) from None

    def _reward_structures(self) -> dict[str, list[_Item]]:
        structures: dict[str, list[_Item]] = {}
        for position, match in enumerate(_REWARDS.finditer(self.skeleton), 1):
            name = self.code[slice(*match.span(1))][1:-1] if match[1] else ""
            if name in structures and not name:
                name = str(position)  # As PRISM numbers them.
            try:
                if name in structures:
                    raise ParseError(f'a second "{name}". Rename one of them.', match.start())
                structures[name] = list(_items(Tokens(self.code, *match.span(2))))
            except ParseError as error:
                raise ModelError(error.located(self.text + "\n", self.name)) from None
        return structures

    def _reward(
        self, name: str, items: list[_Item], raw: RawModel, stuck: Mask, actions: list[str]
    ) -> Reward:
        arena, scope = raw.arena, raw.scope
        state_items = [item for item in items if item.action is None]
        action_items = [item for item in items if item.action is not None]
        source = arena.branch_state
        action = np.repeat(raw.choice_action, np.diff(arena.branch_start))
        action[stuck[source]] = -1
        number_of = {action_name: number for number, action_name in enumerate(raw.action_names)}

        def paid(item: _Item) -> tuple[Indices, Ratios]:
            try:
                if item.action is None:
                    rows = states = members(evaluation.truth(item.guard, scope))
                elif item.action and item.action not in actions:
                    raise PlacedError(unknown("action", item.action, actions))
                else:
                    rows = members(action == number_of.get(item.action, -2))
                    rows = rows[evaluation.truth(item.guard, scope, source[rows])]
                    if item.target_guard is not None:
                        rows = rows[evaluation.truth(item.target_guard, scope, arena.target[rows])]
                    states = source[rows]
                return rows, evaluation.number(item.value, scope, states)
            except PlacedError as error:
                line = line_and_column(self.text, item.offset)[0]
                raise ModelError(f'{self.name}, line {line}, rewards "{name}": {error}') from None

        return Reward(
            Ratios.scattered(arena.states, map(paid, state_items)) if state_items else None,
            Ratios.scattered(arena.branches, map(paid, action_items)) if action_items else None,
        )


def _with_true_mod(text: str) -> str:
    """Storm takes mod(-2, 2) for 2, so each call is spelt out."""
    if not re.search(r"\bmod\s*\(", text):
        return text
    # For each open parenthesis: how it opened, and its operands so far.
    pieces: list[list[str]] = [[""]]
    for token in re.split(r"(\bmod\s*\(|[(),])", text):
        if token == "(" or (token.startswith("mod") and token.endswith("(")):
            pieces.append([token, ""])
        elif token == "," and len(pieces) > 1:
            pieces[-1].append("")
        elif token == ")" and len(pieces) > 1:
            opening, *operands = pieces.pop()
            call = f"({','.join(operands)})"
            if opening != "(":
                a, b = (f"({operand})" for operand in operands)
                call = f"({a}-{b}*floor({a}/{b}))"
            pieces[-1][-1] += call
        else:
            pieces[-1][-1] += token
    return pieces[0][0]


def _items(tokens: Tokens) -> Iterator[_Item]:
    while tokens.peek().kind != "end":
        offset, action = tokens.peek().offset, None
        if tokens.accept("["):
            action = tokens.take().text if tokens.peek().kind == "name" else ""
            tokens.expect("]")
        guard = parse_expression(tokens)
        target = parse_expression(tokens) if action is not None and tokens.accept("->") else None
        tokens.expect(":")
        value = parse_expression(tokens)
        tokens.expect(";")
        yield _Item(action, guard, target, value, offset)
