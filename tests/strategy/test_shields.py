"""Shields against the oracles, their files, and their independent check."""

import functools
import gzip
import itertools
import json
import pickle
import random
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import oracle
import pytest
import timed_oracle
from models import SERVED, from_text, loaded, own_states, random_mdp, with_clock
from oracle import Mdp, Spec
from timed_oracle import Sliding, Timed

import storm_window as sw
from storm_window.cli.main import run

STORED = Path(__file__).parents[1] / "stored" / "task-shield-v1.json"
TASK, TWO_OF_FOUR = str(sw.example("task.nm")), 'DSW=4 count("miss") <= 2'


def with_a_way_out(mdp, seed, paid):
    """Random models can seldom be kept surely, so many states get a choice that does well."""
    rng, haven = random.Random(seed), len(mdp.moves)
    moves = [
        [*own, *[[(haven, Fraction(1), paid)]] * (state == 0 or rng.random() < 0.7)]
        for state, own in enumerate(mdp.moves)
    ]
    back = [[(haven, Fraction(1), paid)], [(rng.randrange(haven), Fraction(1), paid)]]
    return Mdp([*moves, back], [*mdp.priority, 0])


@functools.cache
def cases(seed):
    """Each is a model, its oracle's product, its objective, and how to report a step's weight."""
    rng, base = random.Random(seed), random_mdp(seed, states=6, choices=3)
    plain, timed = (
        with_a_way_out(base, seed, 2),
        with_a_way_out(with_clock(base, seed), seed, (2, 1)),
    )
    mean, parity = Spec("DFW", "mp", rng.randint(1, 4)), Spec("DFW", "parity", rng.randint(2, 4))
    deadline = Timed("DFW", "parity", rng.choice([1, 2, Fraction(5, 2)]))
    rate = Timed("DFW", "mp", rng.choice([1, 2, 3]), rng.choice([0, Fraction(1, 2)]))
    sliding = Sliding("DSW", rng.choice(["sum", "mp"]), rng.randint(1, 4), ">=", rng.randint(0, 1))
    found, model = [], loaded(plain)
    for specs in ([mean], [parity], [parity, mean]):
        graph = oracle.product(plain, specs)
        found.append((plain, model, specs, graph, {n for n in graph if not any(n[2])}, lambda w: w))
    model = loaded(timed)
    for specs, report in (
        ([deadline], lambda paid: paid[1]),
        ([rate], lambda paid: paid),
        ([sliding], lambda paid: paid[0]),
        ([sliding, deadline], lambda paid: paid),
        ([deadline, rate], lambda paid: (paid[1], *paid)),
    ):
        graph = timed_oracle.product(timed, specs)
        found.append((timed, model, specs, graph, with_hope(graph, len(specs)), report))
    return found


def with_hope(graph, parts):
    """The nodes where no window has failed, nor is bound to stay open while time stands still."""
    backward = {node: [[]] for node in graph}
    for node, choices in graph.items():
        for target, _ in itertools.chain(*choices):
            backward[target][0].append((node, 1))
    for part in range(parts):
        backward[part] = [[(node, 1) for node in graph if node[2][part] == timed_oracle.FINE]]
    return set(graph).intersection(*(oracle.reachable(backward, part) for part in range(parts)))


def shields(seed):
    for mdp, model, specs, graph, unfailed, report in cases(seed):
        text, winning = " & ".join(map(str, specs)), oracle.closed_part(graph, unfailed)
        try:
            shield = sw.shield(model, text)
        except sw.QueryError as error:
            if "takes no time" in str(error):
                assert any(w[1] == 0 for own in mdp.moves for c in own for _, _, w in c)
            else:
                assert "there is no shield" in str(error)
                assert next(iter(graph)) not in winning
        else:
            yield mdp, model, text, graph, winning, report, shield


def test_a_shield_allows_just_what_the_oracle_can_keep(seed):
    for mdp, model, text, graph, winning, report, shield in shields(seed):
        state_of = {own: state for state, own in enumerate(own_states(model))}
        seen = {(next(iter(graph)), shield.initial_memory(0))}
        pending = list(seen)
        while pending:
            node, memory = pending.pop()
            state = state_of[node[0]]
            safe = [n for n, own in enumerate(graph[node]) if all(t in winning for t, _ in own)]
            assert shield.allowed(state, memory) == safe, text
            for choice in safe:
                steps = zip(graph[node][choice], mdp.moves[node[0]][choice], strict=True)
                for (following, _), (target, _, paid) in steps:
                    after = shield.update(memory, state, choice, state_of[target], report(paid))
                    if (following, after) not in seen:
                        seen.add((following, after))
                        pending.append((following, after))


def test_the_random_models_have_shields_that_forbid_and_remember():
    made = [case[-1] for seed in range(6) for case in shields(seed)]
    assert sum(shield.memory_size > 2 for shield in made) >= 15
    rules = [rule for shield in made for rule in shield._as_file().rules.values()]
    assert sum(None in rule for rule in rules) >= 100


def test_a_saved_shield_runs_alike_and_verify_sees_each_change(seed, tmp_path):
    rng, path = random.Random(seed), tmp_path / "shield.json"
    for mdp, model, text, _, _, report, shield in shields(seed):
        shield.save(path)
        assert sw.verify(model, text, shield) and sw.verify(model, f"Sure [ {text} ]", path)
        own, controller = own_states(model), sw.ShieldController(path)
        state, memory, weight = 0, shield.initial_memory(0), None
        for _ in range(20):
            allowed = controller.observe(model.valuation(state), weight)
            assert [decision.choice for decision in allowed] == shield.allowed(state, memory)
            controller.take(choice := rng.choice(allowed).choice)
            target, _, paid = rng.choice(mdp.moves[own[state]][choice])
            successor, weight = own.index(target), report(paid)
            state, memory = successor, shield.update(memory, state, choice, successor, weight)

        document = json.loads(path.read_text())
        if wide := [r["next"] for r in document["rules"] if sum(map(bool, r["next"])) > 1]:
            rule = rng.choice(wide)
            rule[rng.choice([n for n, memories in enumerate(rule) if memories])] = None
            path.write_text(json.dumps(document))
            verdict = sw.verify(model, text, path)
            assert (verdict.holds, verdict.safe, verdict.maximal) == (False, True, False)


def test_verify_agrees_with_the_oracle_on_shields_of_other_sizes(seed):
    mdp, model = cases(seed)[0][:2]
    own = own_states(model)
    for made, judged in ((3, 2), (2, 3), (4, 3)):
        try:
            shield = sw.shield(model, str(Spec("DFW", "mp", made)))
        except sw.QueryError:
            continue
        graph = oracle.product(mdp, [spec := Spec("DFW", "mp", judged)])
        winning = oracle.closed_part(graph, {node for node in graph if not any(node[2])})
        pairs, is_safe, is_maximal = [(next(iter(graph)), shield.initial_memory(0))], True, True
        for node, memory in pairs:
            allowed = shield.allowed(state := own.index(node[0]), memory)
            is_safe &= not any(node[2])
            for choice, steps in enumerate(graph[node]):
                if choice not in allowed:
                    is_maximal &= not all(target in winning for target, _ in steps)
                    continue
                for (target, _), (*_, paid) in zip(steps, mdp.moves[node[0]][choice], strict=True):
                    pair = target, shield.update(memory, state, choice, own.index(target[0]), paid)
                    pairs += [pair] * (pair not in pairs)
        verdict = sw.verify(model, str(spec), shield)
        assert (verdict.safe, verdict.maximal) == (is_safe, is_maximal)


LADDER = """mdp module m x : [0..3];
  [wait] x=0 -> true;  [ask] x=0 -> (x'=1);
  [slow] x=1 -> (x'=2);  [risky] x=1 -> 1/4 : (x'=2) + 3/4 : (x'=3);
  [go] x=2 -> (x'=3);  [done] x=3 -> (x'=0);
endmodule rewards "t" [slow] true : 1; endrewards"""


def test_without_a_shield_the_error_has_the_best_probability_and_the_smallest_size(server):
    eager = from_text(LADDER.replace("[wait] x=0 -> true;", "").replace("(x'=0)", "true"))
    with pytest.raises(sw.QueryError, match=r"probability is 0\.75\. .* can be kept is 3\."):
        sw.shield(eager, "DFW<=2 response(x=1, x=3)")
    assert sw.shield(eager, "DFW<=K response(x=1, x=3)", constants={"K": 3}).allowed(0, 0) == [0]
    with pytest.raises(sw.QueryError, match=r"probability is 0\.8710.* No size"):
        sw.shield(server, f"DFW<=6 {SERVED}")


@pytest.mark.parametrize("window", ["FW<=3", "BW", "DBW", "SW=3"])
def test_long_run_objectives_have_no_most_permissive_shield(server, window):
    with pytest.raises(sw.QueryError, match=r"no most permissive shield.*for ever"):
        sw.shield(server, f'{window} mp("energy") <= 1')


def test_a_cycle_of_no_time_with_an_open_window_is_refused():
    model = from_text(LADDER.replace("[go]", "[dither] x=2 -> true; [go]"))
    timed, untimed = 'DFW{"t"}<=1 response(x=1, x=3)', "DFW<=4 response(x=1, x=3)"
    with pytest.raises(sw.QueryError, match=r"\(x=2\) lies on a cycle that takes no time"):
        sw.shield(model, timed)
    with pytest.raises(sw.QueryError, match="takes no time"):
        sw.verify(model, timed, sw.shield(model, untimed))


def test_steps_that_the_shield_or_the_model_rules_out_are_errors():
    shield = pickle.loads(pickle.dumps(sw.shield(from_text(LADDER), "DFW<=2 response(x=1, x=3)")))
    assert shield.allowed(0, shield.initial_memory(0)) == [0]
    for call, message in (
        (lambda: shield.update(0, 0, 1, 1), "does not allow choice 1"),
        (lambda: shield.update(0, 0, 0, 2), "cannot lead"),
        (lambda: shield.allowed(1, 0), "no run under this shield"),
        (lambda: shield.allowed(0, 7), "no run under this shield"),
        (lambda: shield.initial_memory(2), "not an initial state"),
        (lambda: shield.save("shield.dot"), r"\.json\.gz"),
    ):
        with pytest.raises(sw.QueryError, match=message):
            call()
    controller = sw.ShieldController(shield)
    for call, message in (
        (lambda: controller.take("wait"), "observe"),
        (lambda: controller.observe({"y": 0}), "each of: x"),
        (lambda: controller.observe(2), "not an initial state"),
        (lambda: controller.observe(0) and controller.take("ask"), "does not allow 'ask'"),
        (lambda: controller.observe(0), "take"),
        (lambda: controller.take("wait") or controller.observe(1), "cannot lead"),
    ):
        with pytest.raises(sw.QueryError, match=message):
            call()
    assert controller.observe(0) == [("wait", 0)]


def test_verify_names_a_choice_that_is_wrongly_allowed_or_forbidden():
    model = from_text(LADDER)
    strict, lax = (f"DFW<={size} response(x=1, x=3)" for size in (2, 3))
    assert "allows [ask] in the state (x=0)" in str(sw.verify(model, strict, sw.shield(model, lax)))
    assert "forbids [ask] in the state (x=0)" in str(
        sw.verify(model, lax, sw.shield(model, strict))
    )
    with pytest.raises(sw.ModelError, match="another model"):
        sw.verify(from_text(LADDER.replace("1/4", "0.2").replace("3/4", "0.8")), lax, STORED)
    with pytest.raises(sw.QueryError, match="Sure"):
        sw.verify(model, f"Pmax<0.5 [ {lax} ]", sw.shield(model, lax))


def test_the_stored_file_is_safe_and_runs_without_storm_or_numba(tmp_path):
    assert sw.verify(sw.load(TASK), TWO_OF_FOUR, STORED)
    packed = tmp_path / "shield.json.gz"
    packed.write_bytes(gzip.compress(STORED.read_text().encode("utf-16")))
    program = f"""import sys, storm_window as sw
controller = sw.ShieldController({str(packed)!r})
print(len(controller.observe({sw.load(TASK).valuation(0)})))
print({{"stormpy", "numba", "numpy"}} & set(sys.modules))"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == [
        str(len(sw.shield(sw.load(TASK), TWO_OF_FOUR).allowed(0, 0))),
        "set()",
    ]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda document: document.update(version=2), "version 2"),
        (lambda document: document.update(format="other"), "not a shield"),
        (lambda document: document.pop("states"), "'states' is missing"),
        (lambda document: document["rules"].pop(), "no rule allows anything"),
        (lambda document: document["rules"][0]["next"].append(None), "does not fit"),
        (lambda document: document["rules"][0].update(memory=-1), "not a valid memory"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    damage(document := json.loads(STORED.read_text()))
    (path := tmp_path / "shield.json").write_text(json.dumps(document))
    with pytest.raises(sw.ModelError, match=message):
        sw.ShieldController(path)


def test_the_commands_and_the_export_for_dtcontrol(tmp_path, capfd):
    packed, table = tmp_path / "s.json.gz", tmp_path / "s.csv"
    assert run(["shield", TASK, TWO_OF_FOUR, "--output", str(packed), "--output", str(table)]) == 0
    assert run(["verify", TASK, TWO_OF_FOUR, str(packed)]) == 0
    assert run(["verify", TASK, 'Sure [ DSW=5 count("miss") <= 2 ]', str(packed)]) == 1
    assert "is not safe" in capfd.readouterr().out
    document, lines = (
        json.loads(gzip.decompress(packed.read_bytes())),
        table.read_text().split("\n"),
    )
    names = json.loads((tmp_path / "s_config.json").read_text())["y_category_names"]["0"]
    assert lines[:2] == ["#PERMISSIVE", f"#BEGIN {len(document['variables']) + 1} 1"]
    rows = [list(map(int, line.split(","))) for line in lines[2:-1]]
    choices = {tuple(entry["state"]): entry["choices"] for entry in document["states"]}
    assert sorted((*row[:-1], names[row[-1]]) for row in rows) == sorted(
        (*rule["state"], rule["memory"], choice["action"])
        for rule in document["rules"]
        for choice, memories in zip(choices[tuple(rule["state"])], rule["next"], strict=True)
        if memories
    )
