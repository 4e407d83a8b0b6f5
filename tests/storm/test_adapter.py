"""What goes into Storm comes out the same, and its SMT solver agrees with enumeration."""

import io
import itertools
import pickle
import tarfile
from fractions import Fraction

import numpy as np
import pytest
import stormpy
from stormpy.developer import storage

import storm_window as sw
from storm_window.mdp.graph.arena import Arena
from storm_window.storm.archive import Archive, narrowest
from storm_window.storm.building import Program, build
from storm_window.storm.exporting import fitted_to_drn, write_model
from storm_window.storm.numbers import to_fraction, to_function, to_rational
from storm_window.storm.packing import Field, Packing
from storm_window.storm.reading import read
from storm_window.storm.solver import Solver
from storm_window.storm.umb import Reader
from storm_window.storm.writing import float_model

ARCHIVE = Archive(
    Arena(*(np.array(row, np.int32) for row in ([0, 2, 3], [0, 2, 3, 4], [0, 1, 1, 1]))),
    np.array([0.25, 0.75, 1, 1]),
    np.array([1], np.int32),
    labels={"up": np.array([True, False])},
    rewards={"gain": {"states": np.array([0.5, -1]), "choices": np.array([1.0, 2, 3])}},
    actions=(["", "go"], np.array([1, 0, 1], np.int32)),
    variables={"b": np.array([False, True]), "x": np.array([-70_000, 3])},
)


def written(archive):
    return io.BytesIO(b"".join(archive.chunks()))


@pytest.mark.parametrize("through_storm", [False, True])
def test_an_archive_is_read_back(through_storm):
    raw = read(float_model(ARCHIVE)) if through_storm else Reader(written(ARCHIVE)).model()
    assert all(map(np.array_equal, raw.arena.forward, ARCHIVE.arena.forward))
    assert raw.table().entries().tolist() == [Fraction(1, 4), Fraction(3, 4), 1, 1]
    assert (raw.initial.tolist(), raw.scope.labels["up"].tolist()) == ([1], [True, False])
    assert [raw.action_names[action] for action in raw.choice_action] == ["go", "", "go"]
    assert raw.scope.valuation(0) == {"b": False, "x": -70_000}
    reward = raw.rewards["gain"]
    assert reward.per_state.floats().tolist() == [0.5, -1]
    assert reward.per_branch.floats().tolist() == [1, 1, 2, 3]


def test_tarfile_reads_our_headers():
    with tarfile.open(fileobj=written(ARCHIVE)) as archive:
        assert archive.getnames() == list(ARCHIVE.files())


@pytest.mark.parametrize("size", [1, 2, 4])
def test_the_narrowest_type_ends_where_numpys_does(size):
    limits = np.iinfo(f"i{size}")
    assert narrowest(np.array([limits.min, limits.max])) == f"<i{size}"
    for beyond in (limits.min - 1, limits.max + 1):
        assert narrowest(np.array([beyond])) == f"<i{2 * size}"


@pytest.mark.parametrize(
    ("name", "entity", "reason"),
    [("my gain", "states", "would cut the name"), ("gain", "branches", "depends on the outcome")],
)
def test_a_reward_that_drn_cannot_hold(name, entity, reason, tmp_path):
    archive = Archive(ARCHIVE.arena, ARCHIVE.floats, ARCHIVE.initial, rewards={name: {entity: []}})
    with pytest.raises(sw.QueryError, match=reason):
        write_model(archive, tmp_path / "model.drn")
    with pytest.warns(sw.StormWindowWarning, match=reason):
        assert fitted_to_drn(archive).rewards == {}


def test_packed_variables_are_those_of_storms_valuations():
    wide = 2**30
    fields = [Field("x", -3, 2, False), Field("b", 0, 1, True)]
    fields += [Field("y", -wide, wide - 1, False), Field("z", 5, wide, False)]
    packing = Packing.of(fields)
    text = f"""mdp module m x : [-3..2]; b : bool; y : [-{wide}..{wide - 1}]; z : [5..{wide}];
        [] x<2 -> (x'=x+1) & (b'=!b) & (y'=x*{wide // 4}) & (z'={wide}+x-2); [] true -> true;
        endmodule {" ".join(packing.lines)}"""
    packed, plain = (
        build(Program("m", text, False, False, packing=option), in_rationals=False).raw.scope
        for option in (packing, None)
    )
    assert (len(packing.words), packed.states) == (2, 6)
    for name in "xbyz":
        assert packed.variables[name].tolist() == plain.variables[name].tolist()
    assert Packing.of([Field("x", 0, 2**52, False)]) is None


def test_the_solver_agrees_with_enumeration():
    solver = Solver({"x": False, "y": False, "b": True})
    solver.assume("x>=0 & y>=0 & 2*x+3*y=17 & (b => x>y)")
    points = [(x, y) for x, y in itertools.product(range(20), repeat=2) if 2 * x + 3 * y == 17]
    xs = [x for x, _ in points]
    assert solver.extent("x", -100, 100) == (min(xs), max(xs))
    for value in range(7):
        assert solver.may_hold(f"b & y={value}") == any(x > y == value for x, y in points)


def test_exact_numbers_make_the_round_trip():
    number = Fraction(-(10**30), 7)
    assert to_fraction(to_rational(number)) == number
    function = pickle.loads(pickle.dumps(to_function(number)))
    assert to_fraction(function.constant_part()) == number


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda program: program, "expected a model, not"),
        (stormpy.build_symbolic_model, "is symbolic"),
    ],
)
def test_a_stormpy_object_that_is_no_sparse_model_is_refused(model, message):
    with pytest.raises(sw.ModelError, match=message):
        sw.load(model(stormpy.parse_prism_program(sw.example("task.nm"))))


def test_the_exact_rewards_of_transitions_are_read():
    def matrix(*entries):
        builder = storage.SparseMatrixBuilder[stormpy.Rational](2, 2)
        for row, column, number in entries:
            builder.add_next_value(row, column, stormpy.Rational(number))
        return builder.build()

    labeling = storage.StateLabeling(2)
    labeling.add_label("init")
    labeling.add_label_to_state("init", 0)
    reward = storage.SparseRewardModel[stormpy.Rational](None, None, matrix((0, 1, "1/7")))
    transitions = matrix((0, 0, "1/3"), (0, 1, "2/3"), (1, 1, "1"))
    parts = storage.SparseModelComponents[stormpy.Rational](transitions, labeling, {"r": reward})
    model = sw.load(storage.SparseDtmc[stormpy.Rational](parts))
    assert sw.check(model, 'R{"r"}=? [ C<=1 ]', exact=True).value == Fraction(2, 21)
