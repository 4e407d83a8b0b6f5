"""This module uses an object of any public class, and returns what a user would see.

`stored/make_pickles.py` records that with the release that wrote the pickles, and
`api/test_stored_pickles.py` compares. The pickles name the two classes below, so they stay here.
"""

import tempfile
import warnings
from pathlib import Path

import gymnasium
import stormpy

import storm_window as sw


class TwoQuietSteps(sw.Monitor):
    def start(self):
        return 0

    def step(self, quiet, weight):
        return quiet + 1 if weight == 0 else 0

    def closed(self, quiet):
        return quiet == 2


class Ledge(gymnasium.Env):
    """Action 0 walks round three states. Action 1 jumps back to state 0, and costs 5."""

    def __init__(self):
        self.observation_space = gymnasium.spaces.Discrete(3)
        self.action_space = gymnasium.spaces.Discrete(2)
        self.initial_state_distrib = [1.0, 0.0, 0.0]
        self.P = {
            state: {0: [(1.0, (state + 1) % 3, 1, False)], 1: [(1.0, 0, -5, False)]}
            for state in range(3)
        }
        self.state = 0

    def reset(self, *, seed=None, options=None):
        self.state = 0
        return self.state, {}

    def step(self, action):
        _, self.state, reward, _ = self.P[self.state][action][0]
        return self.state, reward, False, False, {}


def seen(thing, hints):
    """Return lines of text. The hints name the example, the queries or the run that fit it."""
    use = next(use for kind, use in _USES if isinstance(thing, kind))
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", sw.StormWindowWarning)
        return [str(fact).replace(folder, "") for fact in use(thing, hints, Path(folder))]


def _or_error(compute, *arguments, **options):
    try:
        return compute(*arguments, **options)
    except sw.StormWindowError as error:
        return f"{type(error).__name__}: {error}"


def _number(value):
    """A rational function has many spellings, so it is shown by its value at one point."""
    if not isinstance(value, stormpy.RationalFunction):
        return value
    third = stormpy.RationalFunctionCoefficient("1/3")
    return value.evaluate(dict.fromkeys(value.gather_variables(), third))


def _value(model, query, *, exact):
    return _number(sw.check(model, query, exact=exact).value)


def _shown(thing):
    return [repr(thing), thing._repr_html_()]


def _fields(thing, names):
    return [f"{name}={getattr(thing, name)}" for name in names.split()]


def _model(model, hints, folder):
    yield model
    yield from _fields(model, "initial_states variables labels rewards constants")
    yield [(model.valuation(state), model.actions(state)) for state in range(model.states)]
    queries = [f'Pmax=? [ DFW<=2 mp("{name}") >= 1 ]' for name in model.rewards]
    queries += [f'Pmax=? [ DFW<=2 response(true, "{name}") ]' for name in model.labels]
    for query in [*queries, *hints.get("queries", [])]:
        yield query, str(_or_error(_value, model, query, exact=True))
    if _or_error(model.save, folder / "model.umb") is None:
        saved = sw.load(folder / "model.umb")
        yield [str(_or_error(_value, saved, query, exact=False)) for query in queries[:2]]


def _result(result, hints, folder):
    if not isinstance(result.value, stormpy.RationalFunction):
        yield from _shown(result)
    yield _number(result.value), bool(result)
    yield from _fields(result, "query lower upper holds size threshold points initial_range")
    yield None if result.values is None else result.values.tolist()
    if result.strategy is not None:
        yield from _strategy(result.strategy, hints, folder)
    if result.counterexample is not None:
        yield from _counterexample(result.counterexample, hints, folder)


def _counterexample(path, hints, folder):
    return [*_shown(path), *_fields(path, "stem window loop back")]


def _strategy(strategy, hints, folder):
    yield from _shown(strategy)
    memory = strategy.initial_memory(0, seed=1)
    yield strategy.lottery(0), strategy.choice(0, memory), strategy.induced_chain().nr_states
    strategy.save(folder / "strategy.json")
    yield (folder / "strategy.json").read_text()
    if "example" in hints:
        model = sw.load(sw.example(hints["example"]))
        yield _or_error(sw.verify, model, hints["query"], strategy, exact=True)


def _shield(shield, hints, folder):
    yield from _shown(shield)
    memory = shield.initial_memory(0)
    yield shield.allowed(0, memory), shield.update(memory, 0, 0, 0)
    shield.save(folder / "shield.json")
    yield (folder / "shield.json").read_text()
    yield sw.verify(sw.load(sw.example(hints["example"])), hints["query"], shield)
    yield from _shield_controller(sw.ShieldController(shield), {"run": [0]}, folder)


def _controller(controller, hints, folder):
    for observation in hints["run"]:
        yield _or_error(controller.step, observation), controller.failed
    controller.reset()
    yield controller.variables, controller.step(0)


def _shield_controller(controller, hints, folder):
    for observation in hints["run"]:
        allowed = controller.observe(observation)
        controller.take(allowed[0])
        yield allowed


def _environment(env, hints, folder):
    if hints.get("resets"):
        env.reset()
    for action in (1, 1, 0, 1, 0, 0, 1):
        state, reward, _, _, info = env.step(action)
        yield state, reward, info["shield"], info["action_mask"].tolist()


def _verification(verification, hints, folder):
    yield from _shown(verification)
    yield from _fields(verification, "holds value lower upper optimum faults")
    yield getattr(verification, "safe", None), getattr(verification, "maximal", None)


def _simulation(simulation, hints, folder):
    yield from _shown(simulation)
    yield from _fields(simulation, "runs steps states actions share interval")
    for windows in simulation.windows:
        yield [(window.opened, window.status, [*map(str, window.values)]) for window in windows]


def _report(report, hints, folder):
    yield from _shown(report)
    yield from _fields(report, "rows holds failed open longest")
    yield [(part.failures, part.open, part.longest) for part in report.parts]


def _component(component, hints, folder):
    yield component, component.states.tolist(), component.safe_region.tolist()
    yield component.good, component.best_size


def _components(components, hints, folder):
    yield from _shown(components)
    for component in components:
        yield from _component(component, hints, folder)


def _sweep(sweep, hints, folder):
    yield from _shown(sweep)
    yield [record | {"seconds": 0} for record in sweep.records()]
    yield [_fields(row, "constants query value holds size threshold error") for row in sweep]


def _query(query, hints, folder):
    yield query
    yield sw.check(sw.load(sw.example(hints["example"])), query, exact=True).value


def _error(error, hints, folder):
    public = ["StormWindowError", "ModelError", "QueryError", "LimitError", "StormWindowWarning"]
    return [error, [name for name in public if isinstance(error, getattr(sw, name))]]


_USES = [
    (sw.Model, _model),
    (sw.Result, _result),
    (sw.Counterexample, _counterexample),
    (sw.Strategy, _strategy),
    (sw.Shield, _shield),
    (sw.Controller, _controller),
    (sw.ShieldController, _shield_controller),
    (sw.ShieldedEnv, _environment),
    (sw.Verification, _verification),
    (sw.Simulation, _simulation),
    (sw.TraceReport, _report),
    (sw.EndComponent, _component),
    (list, _components),
    (sw.Sweep, _sweep),
    (sw.Query | sw.Multi, _query),
    (Exception, _error),
    (tuple, lambda window, hints, folder: [window.first, window.last]),
]
