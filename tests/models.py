"""Models for the tests: seeded random ones, and small ones written on the spot."""

import json
import random
import tempfile
from fractions import Fraction
from pathlib import Path

from oracle import Mdp, plain, reachable

import storm_window as sw

SERVED = 'response("waiting", "served")'
# The last four tell apart the objectives that the first ones do not.
SEEDS = [*range(14), 20, 84, 108, 113]


def from_text(text, name="model.nm", constants=None, **options):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return sw.load(Path(folder, name), constants, **options)


def value(model, query, **options):
    return sw.check(model, query, exact=True, **options).value


def random_mdp(seed, states=8, choices=2, outcome_weights=True):
    """Two states that lead into rings with chords, so that values are often not 0 or 1."""
    rng = random.Random(seed)
    ring = [0, 0, *sorted(rng.randint(1, 1 + seed % 3) for _ in range(states - 2))]
    moves = []
    for state in range(states):
        near = [t for t in range(states) if ring[t] == ring[state]]
        moves.append([])
        for number in range(rng.randint(1, choices if seed % 6 else 1)):
            if ring[state] == 0:
                targets = [rng.choice([1, 1, 0]), *rng.choices(range(states), k=2)]
            else:
                anywhere = range(states) if number and rng.random() < 0.3 else near
                targets = rng.choices(anywhere, k=rng.choice([1, 1, 1, 2]))
                targets[0] = targets[0] if number else near[(near.index(state) + 1) % len(near)]
            odds = [rng.randint(1, 3) for _ in targets]
            # In some models a rare deep debt takes long to repay.
            pool = [-2, -1, -1, 0, 0, 1, 1, 2] if seed % 3 else [-4, 1, 1, 1, 1]
            weights = rng.choices(pool, k=len(odds))
            if not outcome_weights or rng.random() < 0.5:
                weights = [weights[0]] * len(odds)
            steps = zip(targets, odds, weights, strict=True)
            moves[-1].append([(target, Fraction(n, sum(odds)), w) for target, n, w in steps])
    return trimmed(Mdp(moves, rng.choices([0, 1, 2, 2, 3, 4], k=states)))


def with_clock(mdp, seed):
    """Time often stands still, but never on a step that adds to a debt."""
    rng = random.Random(seed)
    times = [[1, 2], [0, 0, 1], [0, Fraction(1, 2), 1], [0, 0, 0, 0, 0, 2]][seed % 4]

    def timed(target, probability, weight):
        time = rng.choice(times)
        return target, probability, (weight if time else max(weight, 0) // 2, time)

    return Mdp([[[timed(*step) for step in c] for c in own] for own in mdp.moves], mdp.priority)


def trimmed(mdp):
    kept = sorted(reachable(plain(mdp), 0))
    moves = [[[(kept.index(t), p, w) for t, p, w in c] for c in mdp.moves[s]] for s in kept]
    return Mdp(moves, [mdp.priority[state] for state in kept])


def prism_text(mdp):
    """For weights that depend on the action alone."""
    named = [(f"a{s}_{n}", s, c) for s, moves in enumerate(mdp.moves) for n, c in enumerate(moves)]
    return "\n".join(
        [
            f"mdp module m s : [0..{len(mdp.moves)}] init 0;",
            *(
                f"[{a}] s={s} -> " + " + ".join(f"{p}:(s'={t})" for t, p, _ in c) + ";"
                for a, s, c in named
            ),
            'endmodule rewards "w"',
            *(f"[{action}] true : {choice[0][2]};" for action, _, choice in named),
            'endrewards rewards "p"',
            *(f"s={state} : {priority};" for state, priority in enumerate(mdp.priority)),
            "endrewards",
        ]
    )


def jani_document(mdp):
    def destination(target, probability, weight):
        ratio = {"op": "/", "left": probability.numerator, "right": probability.denominator}
        weight, time = weight if isinstance(weight, tuple) else (weight, 1)
        paid = [{"ref": "w", "value": weight}, {"ref": "t", "value": float(time)}]
        return {"location": f"s{target}", "probability": {"exp": ratio}, "assignments": paid}

    automaton = {
        "name": "m",
        "initial-locations": ["s0"],
        "locations": [
            {"name": f"s{state}", "transient-values": [{"ref": "p", "value": priority}]}
            for state, priority in enumerate(mdp.priority)
        ],
        "edges": [
            {"location": f"s{state}", "destinations": [destination(*step) for step in choice]}
            for state, moves in enumerate(mdp.moves)
            for choice in moves
        ],
    }
    return {
        "jani-version": 1,
        "name": "random",
        "type": "mdp",
        "variables": [
            {"name": n, "type": "real", "transient": True, "initial-value": 0} for n in "wpt"
        ],
        "automata": [automaton],
        "system": {"elements": [{"automaton": "m"}]},
    }


def loaded(mdp):
    return from_text(json.dumps(jani_document(mdp)), "model.jani")


def own_states(model):
    """For each of Storm's states, the oracle's."""
    valuations = map(model.valuation, range(model.states))
    return [valuation.get("_loc_m", valuation.get("s", 0)) for valuation in valuations]


def under(mdp, model, strategy, weights=1):
    """The chain that a strategy induces, found through its three public methods alone."""
    own = own_states(model)
    pairs, moves = [(0, strategy.initial_memory(0))], []
    for state, memory in pairs:
        assert 0 <= memory < strategy.memory_size
        choice = strategy.choice(state, memory)
        moves.append([[]])
        for target, probability, weight in mdp.moves[own[state]][choice]:
            successor = own.index(target)
            paid = weight if weights == 1 else (weight,) * weights
            pair = successor, strategy.update(memory, state, choice, successor, paid)
            if pair not in pairs:
                pairs.append(pair)
            moves[-1][0].append((pairs.index(pair), probability, weight))
    return Mdp(moves, [mdp.priority[own[state]] for state, _ in pairs])


def with_rare_branches(mdp, rng):
    """All branches of a choice but one get a probability from 1e-3 down to 1e-12."""

    def skewed(choice):
        rare = [Fraction(rng.randint(1, 9), 10 ** rng.randint(3, 12)) for _ in choice[1:]]
        odds = [*rare, Fraction(1) - sum(rare)]
        rng.shuffle(odds)
        return [(target, p, weight) for (target, _, weight), p in zip(choice, odds, strict=True)]

    return Mdp([[skewed(choice) for choice in moves] for moves in mdp.moves], mdp.priority)
