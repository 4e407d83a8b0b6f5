"""This module gives the C writer the rules of a machine that is bound to its model."""

from dataclasses import replace

from storm_window.strategy.c_code.rules import Rules, Variable
from storm_window.strategy.identity import identity_of, key_columns
from storm_window.strategy.machine import MealyMachine
from storm_window.strategy.shield.machine import ShieldMachine


def rules_of_machine(machine: MealyMachine | ShieldMachine) -> Rules:
    model = machine.model
    columns = key_columns(model)
    rules = Rules(
        is_shield=machine.is_permissive,
        query=machine.objective if isinstance(machine, ShieldMachine) else machine.query,
        constants=machine.constants,
        model=identity_of(model, columns),
        variables=[
            Variable.of(name, column[machine.state], is_boolean=column.dtype == bool)
            for name, column in columns.items()
        ],
        graph=machine.graph,
        memory=machine.memory,
        entry=machine.entry,
        model_actions=model.action_names,
        # A choice without an action has the place -1.
        action_names=[*model.action_names, ""],
        action=model.choice_action[machine.choice],
        local_choice=machine.local_choices(),
        has_namesake=machine.has_namesake(),
        paid=machine.paid,
    )
    if isinstance(machine, ShieldMachine):
        return rules
    return replace(rules, value=machine.value, failures=machine.failures, chances=machine.chances)
