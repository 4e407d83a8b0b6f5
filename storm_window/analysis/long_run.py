"""FW and BW: reaching the end components in which the objective can be kept, or spoilt."""

from dataclasses import dataclass

from storm_window.analysis.quotient import Settling
from storm_window.analysis.task import Answer, Task
from storm_window.graph.derived import Derived, part_of, uncontrolled
from storm_window.graph.plan import Plan, Planner, assemble, follow
from storm_window.storm.components import Components, end_components
from storm_window.storm.values import Values
from storm_window.support.arrays import Mask, indices
from storm_window.windows.condition import Condition, Game


@dataclass(frozen=True, eq=False)
class Interior:
    """The union of the maximal end components, without the choices that leave them."""

    components: Components
    part: Derived
    condition: Condition

    @staticmethod
    def of(condition: Condition) -> "Interior":
        components = end_components(condition.arena)
        part = part_of(condition.arena, components.inside)
        return Interior(components, part, condition.on(part))

    def game(self, size: int | None) -> Game:
        return self.condition.game(size).in_parent(self.part)


def heading_for(task: Task, settling: Settling, games: list[Game], won: Mask) -> Plan:
    """Head for the best component, then for its winning region, and then play its game."""
    choice, settled = settling.choices(won)
    pieces: list[tuple[Mask, Planner]] = [
        (~settled, lambda seeds: follow(task.arena, choice, seeds, ~settled)),
        *((game.won, game.plan) for game in games),
    ]
    return assemble(task.arena, task.starts, pieces)


def best(task: Task, condition: Condition, size: int | None) -> Answer:
    interior = Interior.of(condition)
    game = interior.game(size)
    settling = Settling(task, interior.components, indices(interior.components.meeting(game.won)))
    return Answer(
        Values(settling.reachability), lambda: heading_for(task, settling, [game], game.won)
    )


def worst(task: Task, condition: Condition, size: int | None, failed: Mask | None = None) -> Answer:
    """There is a plan only if failures are states, `failed`, which it then keeps visiting."""
    interior = Interior.of(condition)
    immune = interior.condition.on(uncontrolled(interior.part.arena)).game(size).won
    spoilable = interior.components.meeting(interior.part.lifted(~immune))
    settling = Settling(task, interior.components, indices(spoilable))

    def plan() -> Plan:
        if failed is None:
            raise AssertionError("a plan to spoil windows needs their monitor")
        return follow(task.arena, settling.choices(failed)[0], task.starts)

    return Answer(Values.complement(settling.reachability), plan)
