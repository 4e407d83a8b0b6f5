"""This module asks Storm's SMT solver about conditions that are written in PRISM's syntax."""

from collections.abc import Callable, Mapping

from stormpy import developer
from stormpy.developer import storage

from storm_window.storm.native import quietly


class Solver:
    """A solver collects assumptions about some variables, and tells what they leave possible."""

    def __init__(self, is_truth: Mapping[str, bool]) -> None:
        """Declare each variable as true or false, or else as an integer."""
        with quietly():
            # The parser and the solver refer to the manager, so it must live as long.
            self._manager = manager = storage.ExpressionManager()
            variables = {}
            for name, is_boolean in is_truth.items():
                if is_boolean:
                    variables[name] = manager.declare_boolean_variable(name).get_expression()
                else:
                    variables[name] = manager.declare_integer_variable(name).get_expression()
            self._parser = storage.ExpressionParser(manager)
            self._parser.set_identifier_mapping(variables)
            self._solver = developer.Z3SmtSolver(manager)

    def assume(self, condition: str) -> None:
        with quietly():
            self._solver.add(self._parser.parse_from_string(condition))

    def may_hold(self, condition: str) -> bool:
        """Return False only if the assumptions are sure to rule the condition out."""
        with quietly():
            self._solver.push()
            self._solver.add(self._parser.parse_from_string(condition))
            verdict = self._solver.check()
            self._solver.pop(1)
        return bool(verdict != developer.SmtCheckResult.UNSAT)

    def extent(self, name: str, low: int, high: int) -> tuple[int, int]:
        """Narrow a range by bisection, keeping every value in it that the variable may have."""
        low = _least(low, high, lambda end: self.may_hold(f"{name}<=({end})"))
        return low, _least(low, high, lambda end: not self.may_hold(f"{name}>({end})"))


def _least(low: int, high: int, holds: Callable[[int], bool]) -> int:
    """Return the least number that passes a monotone test, or `high` if none below it does."""
    while low < high:
        middle = (low + high) // 2
        if holds(middle):
            high = middle
        else:
            low = middle + 1
    return low
