"""One measurement, in a process of its own: reads a request as JSON and prints the figures.

Loading the compiled kernels is a fixed cost of each process and is measured by the start-up
cases, so a tiny model warms them first. Another version of the package can run `ours`, so that
uses only public names.
"""

import json
import resource
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import stormpy

import storm_window as sw


def clocked(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def peak_megabytes():
    processes = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    return max(resource.getrusage(which).ru_maxrss for which in processes) / 1024


def storm_program(request):
    if request["model"].endswith(".jani"):
        program = stormpy.parse_jani_model(request["model"])[0]
    else:
        program = stormpy.parse_prism_program(request["model"])
    return stormpy.instantiate_constants(program, request["constants"])[0]


def storm_build(request):
    program = storm_program(request)
    return {"seconds": clocked(lambda: stormpy.build_model(program))[1]}


def storm_ltl(request, **options):
    program = storm_program(request)
    formula = stormpy.parse_property(request["ltl"], program)
    model = stormpy.build_model(program, [formula])
    result, seconds = clocked(
        lambda: stormpy.model_checking(model, formula, only_initial_states=True, **options)
    )
    return {"seconds": seconds, "value": min(result.get_value(s) for s in model.initial_states)}


def storm_sound(request):
    return storm_ltl(request, environment=stormpy.environments.sound())


def storm_pruned(request):
    """Storm's long-run average on the safe part of the product, which it is handed ready."""
    from storm_window.api.arguments import request_for
    from storm_window.checking.products.guarantee import guarantee
    from storm_window.engine import WeightedMdp
    from storm_window.storm.archive import Archive
    from storm_window.storm.writing import float_model, merged

    cost, *sure = sw.parse_query(request["query"]).queries
    asked = request_for(sw.load(request["model"], request["constants"]), [], None, None)
    safe = guarantee(asked.task, asked.objectives([w for part in sure for w in part.windows]))
    task, weights = safe.task, asked.binder.weights(cost.weights)[safe.product.branch]
    mdp = WeightedMdp.of(task, weights)
    rewards = {"cost": {"choices": mdp.rewards}}
    model = float_model(Archive(*merged(task.arena, mdp.floats), task.starts, rewards=rewards))
    formula = stormpy.parse_property(f"{cost.operator}=? [ LRA ]")
    result, seconds = clocked(lambda: stormpy.model_checking(model, formula))
    return {"seconds": seconds, "value": result.get_value(int(task.starts[0]))}


def conjunction(request):
    windows = [w for part in sw.parse_query(request["query"]).queries for w in part.windows]
    return {"seconds": ours({**request, "query": str(sw.Query("Pmax", windows))})["seconds"]}


def midpoints(request):
    """The same query on the model as it was before widening."""
    figures = ours({**request, "widen": None})
    return {"seconds": figures["seconds"], "at_midpoints": figures["upper"]}


def sized(request):
    """One check at the size that the search has found."""
    query = request["query"].replace("<=?", f"<={request['found_size']}")
    return {"seconds": ours({**request, "query": query})["seconds"]}


def warm_up(with_strategy):
    server, served = sw.load(sw.example("server.nm")), 'response("waiting", "served")'
    conditions = served, 'mp("delay") <= 0.7'
    best = [f"{window} {own}" for window in ("DFW<=6", "FW<=6", "BW") for own in conditions]
    best += [" & ".join(f"{kind}<=6 {own}" for own in conditions) for kind in ("DFW", "FW")]
    for objective in best:
        sw.check(server, f"Pmax=? [ {objective} ]", strategy=with_strategy)
    for query in (
        f'Pmin=? [ DFW{{"delay"}}<=3 {served} ]',
        'Pmin=? [ DSW=3 sum("delay") <= 2 ]',
        'R{"delay"}min=? [ LRA ]',
        'Tmin=? [ F "served" ]',
        'Pmin=? [ F<=3 "served" ]',
        'Pmin=? [ F<=1000000 fails(DSW=3 sum("delay") <= 2) ]',
        'Smin=? [ outage(DSW=3 sum("delay") <= 2) ]',
        f'multi(Pmax=? [ DFW<=9 {served} ], P>=0.5 [ DSW=9 sum("energy") <= 9 ])',
    ):
        with suppress(sw.QueryError):  # An earlier version does not know them all.
            sw.check(server, query)
    walk = (
        "dtmc module m x:[0..60]; [] true -> .49:(x'=min(x+1,60)) + .51:(x'=max(x-1,0)); endmodule"
    )
    sw.check(sw.loads(walk), "T=? [ F x=60 ]")
    with suppress(sw.ModelError):  # Nor does it have this example.
        link = sw.load(sw.example("bursty-link.pm"))
        sw.check(link, 'T=? [ F fails(DSW=60 count("lost") <= 30) ]')


def load(request):
    """Builds take turns, and the fastest of each kind counts."""
    warm_up(False)
    plain, own = [], []
    for _ in range(3):
        plain.append(storm_build(request)["seconds"])
        model, seconds = clocked(lambda: sw.load(request["model"], request["constants"]))
        own.append(seconds)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.umb")
        saving = clocked(lambda: model.save(path))[1]
        reloading = min(clocked(lambda: sw.load(path))[1] for _ in range(3))
    figures = {"seconds": min(own), "storm_build": min(plain), "save": saving, "reload": reloading}
    return {"states": model.states, **figures}


def ours(request):
    warm_up(request["strategy"])
    model, loading = clocked(lambda: sw.load(request["model"], request["constants"]))
    if request["widen"]:
        widened_server = sw.load(sw.example("server.nm")).widened(request["widen"])
        sw.check(
            widened_server, 'Pminmin=? [ DFW<=6 response("waiting", "served") ]', strategy=True
        )
        model = model.widened(request["widen"])
    options = {"constants": request["query_constants"], "strategy": request["strategy"]}
    options["exact"] = request["exact"]
    result, seconds = clocked(lambda: sw.check(model, request["query"], **options))
    phases = dict(result.seconds)
    if request["strategy"]:
        with tempfile.TemporaryDirectory() as folder:
            phases["export"] = clocked(lambda: result.strategy.save(Path(folder, "s.json")))[1]
        seconds += phases["export"]
    return {
        **{size: getattr(model, size) for size in ("states", "choices", "transitions")},
        **{field: float(getattr(result, field)) for field in ("value", "lower", "upper")},
        "found_size": result.size,
        "unfolded": result.unfolded_states,
        "load": loading,
        "seconds": seconds,
        **{f"in_{phase}": spent for phase, spent in phases.items()},
    }


KINDS = {
    "ours": ours,
    "load": load,
    "sized": sized,
    "midpoints": midpoints,
    "build": storm_build,
    "ltl": storm_ltl,
    "sound": storm_sound,
    "pruned": storm_pruned,
    "conjunction": conjunction,
}

if __name__ == "__main__":
    given = json.load(sys.stdin)
    resource.setrlimit(resource.RLIMIT_AS, (given["memory"], given["memory"]))
    warnings.simplefilter("ignore", sw.StormWindowWarning)
    figures = KINDS[sys.argv[1]](given)
    print("\n" + json.dumps({**figures, "megabytes": peak_megabytes()}))
