"""JANI files."""

import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

from storm_window.formats.constants import Declarations
from storm_window.formats.jani_expressions import Translator
from storm_window.formats.jani_rewards import JaniRewards
from storm_window.formats.outline import Outline
from storm_window.formats.source import Source
from storm_window.model.data import ModelData, RawModel
from storm_window.model.repair import repaired
from storm_window.query.expressions import Expression, Label, Name
from storm_window.storm.building import Program, build
from storm_window.storm.native import StormRefusalError
from storm_window.storm.reading import unsupported_kind
from storm_window.support.errors import ModelError, excerpt
from storm_window.support.lazy import Lazy
from storm_window.support.numbers import Constant


class JaniFile:
    def __init__(self, source: Source) -> None:
        self.name = source.name
        try:
            document = json.loads(source.text, parse_float=Decimal)
        except json.JSONDecodeError as error:
            raise ModelError(
                f"{self.name}, line {error.lineno}, column {error.colno}: not valid JSON "
                f"({error.msg}). Is the file complete?"
                + excerpt(source.text, error.lineno, error.colno)
            ) from None
        with self._shape_errors():
            self.kind = document["type"]
            if self.kind not in ("dtmc", "mdp", "lts"):
                raise unsupported_kind(self.name, self.kind)
            # As an MDP, a chain's overlapping edges stay apart.
            self.document = _one_automaton_each({**document, "type": "mdp", "properties": []})
            constants = document.get("constants", [])
            values = {c["name"]: c["value"] for c in constants if "value" in c}
            functions = {function["name"]: function for function in document.get("functions", [])}
            self.translator = Translator(functions=functions, arrays=values)
            self.declarations = Declarations(
                {c["name"]: _type_name(c["type"]) for c in constants if "value" not in c},
                Lazy({n: partial(self.translator.translate, v) for n, v in values.items()}),
            )

    @contextmanager
    def _shape_errors(self) -> Iterator[None]:
        try:
            yield
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            cause = f"the entry {error} is missing" if isinstance(error, KeyError) else error
            raise ModelError(
                f"{self.name} is not a JANI model: {cause}. Export it again."
            ) from None

    def build(self, given: Mapping[str, Constant], *, parametric: bool) -> ModelData:
        values = self.declarations.typed(self.name, given, parametric=parametric)
        with self._shape_errors():
            rewards = JaniRewards(self.name, self.document)
            text = _json_text(rewards.marked_document())
        try:
            program = Program(self.name, text, True, values, rewards.markers)
            raw = rewards.unmarked(build(program, parametric=parametric))
        except StormRefusalError as error:
            raise ModelError(f"{self.name}: {error} Correct the model.") from None
        raw = self._with_names(raw, given)
        translator = replace(self.translator, variables=frozenset(raw.scope.variables))
        readers = {
            name: partial(rewards.reward, name, raw, translator) for name in rewards.initial_value
        }
        is_own_label = any(name == "deadlock" for name, _ in self._declared())
        looped = 0 if is_own_label else int(raw.scope.labels["deadlock"].sum())
        raw = replace(raw, rewards=Lazy(readers))
        return repaired(raw, self.name, is_chain=self.kind == "dtmc", looped=looped)

    def _declared(self) -> list[tuple[str, Any]]:
        """Each variable under Storm's name for it."""
        return [(variable["name"], variable) for variable in self.document.get("variables", [])] + [
            (f"{automaton['name']}_{variable['name']}", variable)
            for automaton in self.document["automata"]
            for variable in automaton.get("variables", [])
        ]

    def outline(self) -> Outline:
        with self._shape_errors():
            automata, shared = self.document["automata"], self.document.get("variables", [])
            locations = [f"_loc_{a['name']}" for a in automata if len(a["locations"]) > 1]
            labels = [v["name"] for v in shared if v.get("transient") and v["type"] == "bool"]
            return Outline(
                [name for name, v in self._declared() if not v.get("transient")] + locations,
                [*labels, "deadlock"],
                [*JaniRewards(self.name, self.document).initial_value],
                [name for name, f in self.translator.functions.items() if not f["parameters"]],
            )

    def _with_names(self, raw: RawModel, given: Mapping[str, Constant]) -> RawModel:
        automata, declared = self.document["automata"], self._declared()
        hidden = {name for name, variable in declared if variable.get("transient")}
        hidden |= {f"_loc_{a['name']}" for a in automata if len(a["locations"]) == 1}
        variables = raw.scope.variables.only(lambda name: name not in hidden)
        translator = replace(self.translator, variables=frozenset(variables))
        formulas: dict[str, Callable[[], Expression]] = {
            name: partial(translator.translate, function["body"])
            for name, function in translator.functions.items()
            if not function["parameters"]
        }
        formulas |= {name: partial(Label, name) for name in hidden & raw.scope.labels.keys()}
        # Storm leaves out the variables that never change.
        formulas |= {
            name: partial(translator.translate, variable["initial-value"])
            for name, variable in declared
            if name not in hidden and name not in variables and "initial-value" in variable
        }
        # An automaton's variable also goes by its short name, where no other has that name.
        uses = Counter(variable["name"] for _, variable in declared)
        formulas |= {
            v["name"]: partial(Name, full)
            for full, v in declared
            if uses[v["name"]] == 1 and full != v["name"] and full not in hidden
        }
        scope = replace(
            raw.scope,
            variables=variables,
            formulas=Lazy(formulas),
            constants=self.declarations.defined,
            parameters=tuple(name for name in self.declarations.open if name not in given),
        )
        return replace(raw, scope=scope.with_constants(given))


def _type_name(kind: Any) -> str:
    base = kind["base"] if isinstance(kind, dict) else kind
    return {"real": "double", "int": "int", "bool": "bool"}[base]


def _one_automaton_each(document: Any) -> Any:
    """Give each element of the system an automaton of its own, and drop unused ones."""
    by_name = {automaton["name"]: automaton for automaton in document["automata"]}
    automata, elements = [], []
    uses: Counter[str] = Counter()
    for element in document["system"]["elements"]:
        name = element["automaton"]
        uses[name] += 1
        own_name = name if uses[name] == 1 else f"{name}_{uses[name]}"
        automata.append({**by_name[name], "name": own_name})
        elements.append({**element, "automaton": own_name})
    order = list(by_name)
    automata.sort(key=lambda a: order.index(a["name"]) if a["name"] in by_name else len(order))
    return {
        **document,
        "automata": automata,
        "system": {**document["system"], "elements": elements},
    }


def _json_text(document: Any) -> str:
    """JSON in which decimals keep every digit."""
    text = json.dumps(document, ensure_ascii=False, default=lambda decimal: f"\0{decimal:f}\0")
    return text.replace('"\\u0000', "").replace('\\u0000"', "")
