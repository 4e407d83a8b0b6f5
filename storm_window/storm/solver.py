"""Storm's SMT solver, for conditions in PRISM's syntax."""

from collections.abc import Callable, Mapping

from stormpy import developer
from stormpy.developer import storage

from storm_window.storm.native import quietly


class Solver:
    def __init__(self, is_truth: Mapping[str, bool]) -> None:
        """Each variable is true or false, or else an integer."""
        with quietly():
            self._manager = manager = storage.ExpressionManager()
            declare = manager.declare_integer_variable, manager.declare_boolean_variable
            self._parser = storage.ExpressionParser(manager)
            self._parser.set_identifier_mapping(
                {name: declare[flag](name).get_expression() for name, flag in is_truth.items()}
            )
            self._solver = developer.Z3SmtSolver(manager)

    def assume(self, condition: str) -> None:
        with quietly():
            self._solver.add(self._parser.parse_from_string(condition))

    def may_hold(self, condition: str) -> bool:
        """False only if the assumptions are sure to rule it out."""
        with quietly():
            self._solver.push()
            self._solver.add(self._parser.parse_from_string(condition))
            verdict = self._solver.check()
            self._solver.pop(1)
        return bool(verdict != developer.SmtCheckResult.UNSAT)

    def extent(self, name: str, low: int, high: int) -> tuple[int, int]:
        """A range within this one that holds every value which the variable may have."""
        low = _least(low, high, lambda end: self.may_hold(f"{name}<=({end})"))
        return low, _least(low, high, lambda end: not self.may_hold(f"{name}>({end})"))


def _least(low: int, high: int, holds: Callable[[int], bool]) -> int:
    """For a test that holds from some number on; `high` if that is none below it."""
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle + 1, high)
    return low
