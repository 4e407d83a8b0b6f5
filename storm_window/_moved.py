"""This module lets the pickles of earlier releases find the classes and functions that have moved.

A pickle names each of those by its module. So a module that no longer exists is made up on import,
and hands out the names of its successor.
"""

import importlib
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "storm_window."

# Each old module or package, and where it is today. The longest match counts.
_SUCCESSORS = {
    "api.shield_verification": "api.verification",
    "conditions": "windows",
    "formats": "readers",
    "graph": "mdp.graph",
    "language": "syntax.expressions",
    "language.expressions": "syntax.expressions.tree",
    "lowering": "readers.lowering",
    "model": "mdp",
    "model.data": "mdp.model",
    "query": "syntax.queries",
    "query.syntax": "syntax.queries.query",
    "solving": "checking.objectives",
}


def _successor(old: str) -> str | None:
    matches = [name for name in _SUCCESSORS if f"{old}.".startswith(f"{_PACKAGE}{name}.")]
    if not matches:
        return None
    longest = max(matches, key=len)
    return _PACKAGE + _SUCCESSORS[longest] + old.removeprefix(_PACKAGE + longest)


class MovedModules(MetaPathFinder, Loader):
    """This finder makes up the modules that have moved. It is asked only if no file is found."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if _successor(fullname) is None:
            return None
        return ModuleSpec(fullname, self, is_package=True)

    def exec_module(self, module: ModuleType) -> None:
        successor = importlib.import_module(str(_successor(module.__name__)))
        vars(module)["__getattr__"] = lambda name: getattr(successor, name)
