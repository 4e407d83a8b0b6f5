"""This module parses the text of a PRISM file into its tree, by recursive descent."""

from collections.abc import Container

from storm_window.readers.prism.syntax import (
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
from storm_window.syntax.expressions.parser import parse_expression
from storm_window.syntax.expressions.tokens import ParseError, TextLimitError, Token, Tokens
from storm_window.syntax.expressions.tree import Expression, literal

_KINDS = {"dtmc": "dtmc", "probabilistic": "dtmc", "mdp": "mdp", "nondeterministic": "mdp"}
_KINDS |= {"idtmc": "dtmc", "imdp": "mdp"}
# Each of these keywords shows that the model is of a kind that is not supported.
_OTHER_KINDS = {
    "stochastic": "ctmc",
    "observables": "pomdp",
    "observable": "pomdp",
    "player": "smg",
}
_OTHER_KINDS |= {kind: kind for kind in ("ctmc", "ctmdp", "ma", "pomdp", "pta", "popta", "smg")}
_OTHER_KINDS |= {kind: kind for kind in ("csg", "tsg", "lts")}
_CERTAIN = literal(1)


class OtherKindError(Exception):
    """The model is no DTMC or MDP. The argument says what it is."""


def parse_program(text: str) -> Program:
    """Parse a file. A fault raises ParseError, and another kind of model OtherKindError."""
    return _Parser(Tokens(text, is_model=True)).parse()


class _Parser:
    """The parser fills in a program. The method for a section starts after its keyword."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.program = Program()

    def parse(self) -> Program:
        tokens = self.tokens
        has_kind = False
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
                if has_kind and self.program.kind != _KINDS[word]:
                    raise ParseError("this is a second model type. Remove one.", token.offset)
                tokens.take()
                self.program.kind = _KINDS[word]
                has_kind = True
            elif word in _OTHER_KINDS:
                raise OtherKindError(_OTHER_KINDS[word])
            else:
                raise tokens.expected("dtmc, mdp, const, formula, label, global, module or rewards")
        return self.program

    def _name(self, what: str, taken: Container[str] = ()) -> Token:
        """Take a name that is not among those `taken`. `what` says in an error what it names."""
        token = self.tokens.peek()
        if token.kind != "name" or token.text in ("true", "false"):
            raise self.tokens.expected(f"the name of {what}")
        if token.text in taken:
            raise ParseError(f"{token.text} is named twice. Rename or remove one.", token.offset)
        return self.tokens.take()

    def _defined(self, what: str) -> Token:
        """Take the new name of a constant or a formula, and note where it is defined."""
        name = self._name(what, self.program.offsets)
        self.program.offsets[name.text] = name.offset
        return name

    def _until_semicolon(self) -> Expression:
        expression = parse_expression(self.tokens)
        self.tokens.expect(";")
        return expression

    def _constant(self, keyword: Token) -> None:
        """Parse a constant. Without a type it is an int; `prob` and `rate` mean double."""
        tokens = self.tokens
        kind = "double"
        if keyword.text == "const":
            is_typed = tokens.peek(1).kind == "name"
            kind = tokens.expect("int", "double", "bool", "prob", "rate") if is_typed else "int"
        name = self._defined("a constant")
        value = self._until_semicolon() if tokens.expect("=", ";") == "=" else None
        kind = kind if kind in ("int", "bool") else "double"
        self.program.constants[name.text] = Constant(kind, value)

    def _formula(self, _: Token) -> None:
        name = self._defined("a formula")
        self.tokens.expect("=")
        self.program.formulas[name.text] = self._until_semicolon()

    def _label(self, _: Token) -> None:
        tokens = self.tokens
        token = tokens.take() if tokens.peek().kind == "string" else self._name("a label")
        name = token.text.strip('"')
        if name in self.program.labels or name == "init":
            raise ParseError(f'the label "{name}" exists already. Rename this one.', token.offset)
        tokens.expect("=")
        self.program.labels[name] = self._until_semicolon()
        self.program.offsets[f'"{name}"'] = token.offset

    def _global(self, _: Token) -> None:
        self.program.globals.append(self._declaration())

    def _declaration(self) -> Declaration:
        tokens = self.tokens
        low = high = None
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
        tokens = self.tokens
        name = self._name("a module", self.program.modules)
        if tokens.accept("="):
            original = self._name("a module")
            tokens.expect("[")
            copy = Copy(name.text, original, self._renaming("=", "]"), name.offset)
            self.program.modules[name.text] = copy
            tokens.expect("endmodule")
            return
        module = self.program.modules[name.text] = Module(name.text, [], [], name.offset)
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
        """Parse one or more pairs of names, and then `end`. Each sign of the arrow is a token."""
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
        tokens = self.tokens
        offset = tokens.peek().offset
        action = self._action()
        guard = parse_expression(tokens)
        tokens.expect("->")
        updates = [self._update()]
        while tokens.expect("+", ";") == "+":
            updates.append(self._update())
        return Command(action, guard, updates, offset)

    def _update(self) -> Update:
        """Parse an update. Three tokens of lookahead tell whether it starts with a probability."""
        tokens = self.tokens
        first, second, third = tokens.peek().text, tokens.peek(1).text, tokens.peek(2).text
        if first == "[":
            return self._update_within_an_interval()
        if second == "'":
            raise tokens.expected("'('", "An assignment stands in parentheses: (x'=1).")
        if (first, third) == ("(", "'") or (first == "true" and second in (";", "+")):
            return Update(_CERTAIN, self._assignments())
        probability = parse_expression(tokens)
        tokens.expect(":", hint="An update reads (x'=1), or 0.5 : (x'=1) with a probability.")
        return Update(probability, self._assignments())

    def _update_within_an_interval(self) -> Update:
        tokens, hint = self.tokens, "An interval reads [0.1, 0.2] : (x'=1)."
        tokens.expect("[")
        lower = parse_expression(tokens)
        tokens.expect(",", hint=hint)
        upper = parse_expression(tokens)
        tokens.expect("]", hint=hint)
        tokens.expect(":", hint=hint)
        self.program.has_intervals = True
        return Update(lower, self._assignments(), upper)

    def _assignments(self) -> list[tuple[Token, Expression]]:
        tokens = self.tokens
        assigned: dict[str, tuple[Token, Expression]] = {}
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
        tokens = self.tokens
        structures = self.program.rewards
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
        if self.program.initial is not None:
            raise ParseError("this is a second init. Join the two with &.", keyword.offset)
        self.program.initial = parse_expression(self.tokens)
        self.program.offsets["init"] = keyword.offset
        self.tokens.expect("endinit")

    def _system(self, keyword: Token) -> None:
        tokens = self.tokens
        # A string before an operator, or on its own, refers to another system.
        is_reference = tokens.peek(1).text in ("|", "/", "{", "endsystem")
        name = tokens.take().text if tokens.peek().kind == "string" and not is_reference else ""
        if name in self.program.systems:
            raise ParseError("this is a second system of that name. Remove one.", keyword.offset)
        self.program.systems[name] = self._parallel(0)
        self.program.offsets.setdefault("system", keyword.offset)
        tokens.expect("endsystem")

    def _parallel(self, depth: int) -> System:
        """Parse a parallel composition, in which |[...]| binds most tightly, then |||, then ||."""
        tokens = self.tokens
        offset = tokens.peek().offset
        if depth > tokens.max_nesting:
            raise TextLimitError(f"this nests deeper than {tokens.max_nesting:,} levels.", offset)
        # The rows are joined by ||, and the parts within a row by |||.
        rows = [[self._relabelled(depth)]]
        operators = set()
        while tokens.accept("|"):
            if tokens.expect("|", "[") == "[":
                operators.add("|[]|")
                actions = frozenset(self._actions("]"))
                tokens.expect("|")
                rows[-1][-1] = Parallel([rows[-1][-1], self._relabelled(depth)], actions)
            elif tokens.accept("|"):
                operators.add("|||")
                rows[-1].append(self._relabelled(depth))
            else:
                operators.add("||")
                rows.append([self._relabelled(depth)])
        if len(operators) > 1:
            self.program.ambiguous_parallels.append(offset)
        return Parallel([Parallel(row, frozenset()) for row in rows], None)

    def _actions(self, end: str) -> list[str]:
        actions = [self._name("an action").text]
        while self.tokens.expect(",", end) == ",":
            actions.append(self._name("an action").text)
        return actions

    def _relabelled(self, depth: int) -> System:
        """Parse a part of a system, with any hidings `/{a}` and renamings `{a<-b}` after it."""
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
