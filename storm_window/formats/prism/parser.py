"""The text of a PRISM file to its tree. Raises ParseError."""

from collections.abc import Container

from storm_window.formats.prism.syntax import (
    Command,
    Constant,
    Copy,
    Declaration,
    Module,
    Parallel,
    Program,
    Relabelled,
    RewardItem,
    System,
    Update,
)
from storm_window.language.expressions import Expression, literal
from storm_window.language.parser import parse_expression
from storm_window.language.tokens import ParseError, TextLimitError, Token, Tokens

_KINDS = {"dtmc": "dtmc", "probabilistic": "dtmc", "mdp": "mdp", "nondeterministic": "mdp"}
_OTHER_KINDS = {
    "stochastic": "ctmc",
    "observables": "pomdp",
    "observable": "pomdp",
    "player": "smg",
}
_OTHER_KINDS |= {kind: kind for kind in ("ctmc", "ctmdp", "ma", "pomdp", "pta", "popta", "smg")}
_OTHER_KINDS |= {kind: kind for kind in ("csg", "tsg", "lts")}
_INTERVALS = (
    "intervals of probabilities are not supported: that is a limit of storm-window. "
    "Give single numbers, and sweep over them to see a range."
)
_CERTAIN = literal(1)


class OtherKindError(Exception):
    """The model is no DTMC or MDP. The argument says what it is."""


def parse_program(text: str) -> Program:
    return _Parser(Tokens(text, is_model=True)).program()


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens, self.found = tokens, Program()

    def program(self) -> Program:
        tokens, kind = self.tokens, None
        sections = {
            "const": self._constant,
            "prob": self._constant,
            "rate": self._constant,
            "formula": self._formula,
            "label": self._label,
            "global": self._global,
            "module": self._module,
            "rewards": self._rewards,
            "init": self._initial,
            "system": self._system,
        }
        while (token := tokens.peek()).kind != "end":
            word = token.text.lower()
            if token.text in sections:
                sections[token.text](tokens.take())
            elif word in _KINDS:
                if kind not in (None, _KINDS[word]):
                    raise ParseError("this is a second model type. Remove one.", token.offset)
                kind = self.found.kind = _KINDS[tokens.take().text.lower()]
            elif word in _OTHER_KINDS:
                raise OtherKindError(_OTHER_KINDS[word])
            elif word in ("imdp", "idtmc"):
                raise TextLimitError(_INTERVALS, token.offset)
            else:
                raise tokens.expected("dtmc, mdp, const, formula, label, global, module or rewards")
        return self.found

    def _name(self, what: str, taken: Container[str] = ()) -> Token:
        token = self.tokens.peek()
        if token.kind != "name" or token.text in ("true", "false"):
            raise self.tokens.expected(f"the name of {what}")
        if token.text in taken:
            raise ParseError(f"{token.text} is named twice. Rename or remove one.", token.offset)
        return self.tokens.take()

    def _defined(self, what: str) -> Token:
        name = self._name(what, self.found.offsets)
        self.found.offsets[name.text] = name.offset
        return name

    def _until_semicolon(self) -> Expression:
        expression = parse_expression(self.tokens)
        self.tokens.expect(";")
        return expression

    def _constant(self, keyword: Token) -> None:
        tokens, kind = self.tokens, "double"
        if keyword.text == "const":
            is_typed = tokens.peek(1).kind == "name"
            kind = tokens.expect("int", "double", "bool", "prob", "rate") if is_typed else "int"
        name = self._defined("a constant")
        value = self._until_semicolon() if tokens.expect("=", ";") == "=" else None
        kind = kind if kind in ("int", "bool") else "double"
        self.found.constants[name.text] = Constant(kind, value)

    def _formula(self, _: Token) -> None:
        name = self._defined("a formula")
        self.tokens.expect("=")
        self.found.formulas[name.text] = self._until_semicolon()

    def _label(self, _: Token) -> None:
        tokens = self.tokens
        token = tokens.take() if tokens.peek().kind == "string" else self._name("a label")
        name = token.text.strip('"')
        if name in self.found.labels or name == "init":
            raise ParseError(f'the label "{name}" exists already. Rename this one.', token.offset)
        tokens.expect("=")
        self.found.labels[name] = self._until_semicolon()
        self.found.offsets[f'"{name}"'] = token.offset

    def _global(self, _: Token) -> None:
        self.found.globals.append(self._declaration())

    def _declaration(self) -> Declaration:
        tokens, low, high = self.tokens, None, None
        name = self._name("a variable")
        tokens.expect(":")
        if tokens.peek().text == "clock":
            raise OtherKindError("pta")
        if tokens.peek().text in ("double", "real"):
            raise TextLimitError(
                f"{name.text} is a real-valued variable, which is not supported: that is a limit "
                "of Storm. Count it in whole units, such as tenths.",
                name.offset,
            )
        if (kind := tokens.expect("[", "bool", "int")) == "[":
            low = parse_expression(tokens)
            tokens.expect("..")
            high = parse_expression(tokens)
            tokens.expect("]")
        initial = self._until_semicolon() if tokens.expect("init", ";") == "init" else None
        return Declaration(name.text, kind == "bool", low, high, initial, name.offset)

    def _module(self, _: Token) -> None:
        tokens, name = self.tokens, self._name("a module", self.found.modules)
        if tokens.accept("="):
            original = self._name("a module")
            tokens.expect("[")
            copy = Copy(name.text, original, self._renaming("=", "]"), name.offset)
            self.found.modules[name.text] = copy
            tokens.expect("endmodule")
            return
        module = self.found.modules[name.text] = Module(name.text, [], [], name.offset)
        while not tokens.accept("endmodule"):
            if tokens.peek().text == "[":
                module.commands.append(self._command())
            elif tokens.peek().kind == "name" and tokens.peek(1).text == ":":
                module.variables.append(self._declaration())
            elif tokens.peek().text == "invariant":
                raise OtherKindError("pta")
            else:
                raise tokens.expected("a variable, a command or endmodule")

    def _renaming(self, arrow: str, end: str) -> dict[str, str]:
        renaming: dict[str, str] = {}
        while not renaming or self.tokens.expect(",", end) == ",":
            old = self._name("what to rename", renaming)
            for sign in arrow:
                self.tokens.expect(sign)
            renaming[old.text] = self._name("its replacement").text
        return renaming

    def _action(self) -> str:
        self.tokens.expect("[")
        action = self.tokens.take().text if self.tokens.peek().kind == "name" else ""
        self.tokens.expect("]")
        return action

    def _command(self) -> Command:
        tokens, offset = self.tokens, self.tokens.peek().offset
        action, guard = self._action(), parse_expression(tokens)
        tokens.expect("->")
        updates = [self._update()]
        while tokens.expect("+", ";") == "+":
            updates.append(self._update())
        return Command(action, guard, updates, offset)

    def _update(self) -> Update:
        tokens = self.tokens
        first, second, third = tokens.peek().text, tokens.peek(1).text, tokens.peek(2).text
        if first == "[":
            raise TextLimitError(_INTERVALS, tokens.peek().offset)
        if second == "'":
            raise tokens.expected("'('", "An assignment stands in parentheses: (x'=1).")
        if (first, third) == ("(", "'") or (first == "true" and second in (";", "+")):
            return Update(_CERTAIN, self._assignments())
        probability = parse_expression(tokens)
        tokens.expect(":", hint="An update reads (x'=1), or 0.5 : (x'=1) with a probability.")
        return Update(probability, self._assignments())

    def _assignments(self) -> list[tuple[Token, Expression]]:
        tokens, assigned = self.tokens, dict[str, tuple[Token, Expression]]()
        if tokens.accept("true"):
            return []
        while not assigned or tokens.accept("&"):
            tokens.expect("(", hint="An update is true, or assignments such as (x'=1) & (y'=0).")
            name = self._name("a variable", assigned)
            tokens.expect("'", hint=f"An assignment reads ({name.text}'=...).")
            tokens.expect("=")
            assigned[name.text] = name, parse_expression(tokens)
            tokens.expect(")")
        return list(assigned.values())

    def _rewards(self, keyword: Token) -> None:
        tokens, structures = self.tokens, self.found.rewards
        name = tokens.take().text[1:-1] if tokens.peek().kind == "string" else ""
        if name in structures and not name:
            name = str(len(structures) + 1)  # As PRISM numbers them.
        if name in structures:
            raise ParseError(f'a second "{name}". Rename one of them.', keyword.offset)
        items = structures[name] = []
        while not tokens.accept("endrewards"):
            offset = tokens.peek().offset
            action = self._action() if tokens.peek().text == "[" else None
            guard = parse_expression(tokens)
            has_target = action is not None and tokens.accept("->")
            target = parse_expression(tokens) if has_target else None
            tokens.expect(":")
            items.append(RewardItem(action, guard, target, self._until_semicolon(), offset))

    def _initial(self, keyword: Token) -> None:
        if self.found.initial is not None:
            raise ParseError("this is a second init. Join the two with &.", keyword.offset)
        self.found.initial = parse_expression(self.tokens)
        self.found.offsets["init"] = keyword.offset
        self.tokens.expect("endinit")

    def _system(self, keyword: Token) -> None:
        tokens = self.tokens
        is_named = tokens.peek().kind == "string" and tokens.peek(1).text not in {
            *"|/{",
            "endsystem",
        }
        name = tokens.take().text if is_named else ""
        if name in self.found.systems:
            raise ParseError("this is a second system of that name. Remove one.", keyword.offset)
        self.found.systems[name] = self._parallel(0)
        self.found.offsets.setdefault("system", keyword.offset)
        tokens.expect("endsystem")

    def _parallel(self, depth: int) -> System:
        """|[...]| binds most tightly, then |||, and then ||."""
        tokens, offset = self.tokens, self.tokens.peek().offset
        if depth > tokens.max_nesting:
            raise TextLimitError(f"this nests deeper than {tokens.max_nesting:,} levels.", offset)
        shared, signs = [[self._relabelled(depth)]], set[str]()
        while tokens.accept("|"):
            if tokens.expect("|", "[") == "[":
                sign, actions = "|[]|", frozenset(self._actions("]"))
                tokens.expect("|")
                shared[-1].append(Parallel([shared[-1].pop(), self._relabelled(depth)], actions))
            elif tokens.accept("|"):
                sign = "|||"
                shared[-1].append(self._relabelled(depth))
            else:
                sign = "||"
                shared.append([self._relabelled(depth)])
            signs.add(sign)
        self.found.unclear += [offset] * (len(signs) > 1)
        return Parallel([Parallel(parts, frozenset()) for parts in shared], None)

    def _actions(self, end: str) -> list[str]:
        actions = [self._name("an action").text]
        while self.tokens.expect(",", end) == ",":
            actions.append(self._name("an action").text)
        return actions

    def _relabelled(self, depth: int) -> System:
        tokens = self.tokens
        if tokens.accept("("):
            part = self._parallel(depth + 1)
            tokens.expect(")")
        else:
            part = tokens.take() if tokens.peek().kind == "string" else self._name("a module")
        while sign := tokens.accept("/", "{"):
            if sign == "/":
                tokens.expect("{")
                part = Relabelled(part, dict.fromkeys(self._actions("}"), ""))
            else:
                part = Relabelled(part, self._renaming("<-", "}"))
        return part
