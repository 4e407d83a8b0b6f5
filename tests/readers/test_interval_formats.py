"""Intervals from stormpy, UMB, DRN, explicit files and arrays."""

import pickle
import re
from fractions import Fraction as F

import numpy as np
import pytest
import scipy.sparse
import stormpy
from interval_models import (
    CHAIN,
    CHOICELESS,
    MDP,
    built,
    built_by_storm,
    intervals,
    storms_intervals,
    weights,
)
from models import from_text
from test_stored_models import umb

import storm_window as sw
from storm_window.api.models import data_of
from storm_window.readers.loading import kind_of_model
from storm_window.readers.source import Source

pytestmark = pytest.mark.filterwarnings("error")

DOUBLE, RATIONAL = stormpy.Interval, stormpy.RationalInterval
# Storm cannot write UMB in rational intervals, and rounds floats in DRN to ten digits.
ROUTES = [(DOUBLE, ""), (RATIONAL, ""), (DOUBLE, "umb"), (RATIONAL, "drn"), (DOUBLE, "drn")]
LABELS = '# Labels\n0="init"\n0: 0\n'
LOWER = [[[0, F(1, 7), F(2, 3)], [0, 0, 0], [0, 0, 0]], [[0.5, 0.5, 0], [1, 0, 0], [1, 0, 0]]]
UPPER = [[[0, F(1, 3), F(9, 10)], [0, 0, 0], [0, 0, 0]], LOWER[1]]
FAULTS = [
    ("[0, 1/3]", "lower bound of 0"),
    ("[1/3, 1/7]", "lower bound above its upper"),
    ("[0.01, 0.02]", "hold no distribution"),
]


def through_storm(text, folder, kind, ending):
    """Storm's model of the text, or the path of the file that Storm writes of it."""
    model = built_by_storm(text, folder, kind)
    if ending == "umb":
        stormpy.io.export_to_umb(model, folder / "m.umb")
    elif ending == "drn":
        options = stormpy.io.DirectEncodingExporterOptions()
        options.output_precision = 17
        stormpy.io.export_to_drn(model, folder / "m.drn", options=options)
    return folder / f"m.{ending}" if ending else model


@pytest.mark.parametrize(("kind", "ending"), ROUTES)
@pytest.mark.parametrize("text", [MDP, CHAIN, CHOICELESS], ids=["mdp", "chain", "choiceless"])
def test_what_storm_built_is_read_exactly(text, kind, ending, tmp_path):
    given = through_storm(text, tmp_path, kind, ending)
    model, source = pickle.loads(pickle.dumps(sw.load(given))), built(text)
    assert intervals(model) == intervals(source)
    assert weights(model, "gain") == weights(source, "gain")
    assert data_of(model).is_declared_mdp == (text != CHAIN)
    if ending:
        assert kind_of_model(Source.read(given)) == (text != CHAIN, True)


@pytest.mark.parametrize(("kind", "ending"), ROUTES)
@pytest.mark.parametrize(("interval", "message"), FAULTS)
def test_a_fault_that_storm_let_through_is_named(interval, message, kind, ending, tmp_path):
    given = through_storm(MDP.replace("[1/7, 1/3]", interval), tmp_path, kind, ending)
    with pytest.raises(sw.ModelError, match=rf"in state \S*0\S* under action \[try\].*{message}"):
        sw.load(given)


def test_an_empty_interval_is_never_taken_for_no_transition(tmp_path):
    text = MDP.replace("[1/7, 1/3]", "[0.3, 0.2] : true + [1/7, 1/3]")
    for kind, ending in ROUTES:
        with pytest.raises(sw.ModelError, match="is empty"):
            sw.load(through_storm(text, tmp_path, kind, ending))


def test_drn_as_people_write_it(tmp_path):
    text = through_storm(MDP, tmp_path, RATIONAL, "drn").read_text()
    untyped = re.sub("@value_type.*\n", "", text).replace("[1/2, 1/2]", "0.5")
    with_zero = text.replace("1 : [1/7, 1/3]", "0 : [0,0]\n1 : [ 1/7,1/3 ]")
    for changed in (untyped, with_zero):
        assert intervals(from_text(changed, "m.drn")) == intervals(built(MDP))
    with pytest.raises(sw.ModelError, match=r"line \d+: a number divides by zero"):
        from_text(text.replace("[1/4, 1/4]", "[1/4, 1/0]"), "m.drn")
    with pytest.raises(sw.ModelError, match="cannot be parametric"):
        from_text(text, "m.drn", parametric=True)


def test_a_reward_that_is_a_true_interval_is_refused_on_use(tmp_path):
    text = through_storm(MDP, tmp_path, RATIONAL, "drn").read_text()
    models = [from_text(text.replace("[1/4, 1/4]", "[1/4, 1/2]"), "m.drn")]
    for kind, ends in ((DOUBLE, (1, 2)), (RATIONAL, map(stormpy.Rational, (1, 2)))):
        theirs = built_by_storm(MDP, tmp_path, kind)
        theirs.get_reward_model("gain").set_state_reward(0, kind(*ends))
        models.append(sw.load(theirs))
    for model in models:
        assert sw.check(model, 'Sure [ DSW=2 count("miss") <= 1 ]').holds
        with pytest.raises(sw.ModelError, match='"gain" holds an interval'):
            sw.check(model, 'Sure [ DFW<=2 mp("gain") >= 0 ]')


def test_umb_in_rational_intervals_means_what_it_does_to_storm(tmp_path):
    ends = [2, 3, 9, 10, 1, 7, 1, 3, *[1] * 8]
    files = {"branch-to-probability.bin": np.array(ends, "<i8")}
    files["branch-to-target.bin"] = np.array([1, 2, 1, 2], "<u8")
    system = {"branch-probability-type": {"type": "rational-interval", "size": 256}}
    counts = ["#choice-actions", "#branch-actions", "#observations"]
    system |= dict.fromkeys(counts, 0) | {"#initial-states": 1}
    files["state-is-initial.bin"] = np.array([1], "<u8")
    path = umb(tmp_path, files, system=system, format_revision=0, annotations={})
    assert intervals(sw.load(path))[0] == [{1: (F(2, 3), F(9, 10)), 2: (F(1, 7), F(1, 3))}]
    assert intervals(sw.load(path)) == storms_intervals(stormpy.build_model_from_umb(str(path)))


def explicit(first="[0.1428571428571428,0.3333333333333333]"):
    rows = f"0 0 1 {first} try\n0 0 2 [2/3, 0.9] try\n0 1 0 0.5\n0 1 1 [0.5,0.5]\n1 0 0 1\n2 0 0 1"
    return f"{LABELS}# Transitions (IMDP)\n3 4 6\n{rows}\n"


def test_prisms_explicit_export():
    chain = f"# Transitions (IDTMC)\n2 3\n0 0 [0.1,0.5]\n0 1 [0.5,0.9]\n1 1 [1,1]\n{LABELS}"
    assert intervals(from_text(explicit(), "m.pexp")) == intervals(built(MDP))
    assert intervals(from_text(chain, "m.pexp"))[0][0][1] == (F(1, 2), F(9, 10))
    for text, is_mdp in ((explicit(), True), (chain, False)):
        assert data_of(from_text(text, "m.pexp")).is_declared_mdp == is_mdp
        assert kind_of_model(Source("m.pexp", text.encode())) == (is_mdp, True)


def floats(matrices):
    return np.array(matrices, float)


def sparse(matrices):
    return [scipy.sparse.coo_array(matrix) for matrix in floats(matrices)]


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        (LOWER, UPPER),
        (floats(LOWER), floats(UPPER)),
        (floats(LOWER).astype("f4"), floats(UPPER).astype("f4")),
        (sparse(LOWER), sparse(UPPER)),
        (LOWER, [scipy.sparse.csr_matrix(matrix) for matrix in floats(UPPER)]),
    ],
)
def test_arrays_in_every_form(lower, upper):
    model = sw.from_arrays(lower, upper=upper, actions=["try", "wait"], rewards=[[1, 2]] * 3)
    assert intervals(pickle.loads(pickle.dumps(model))) == intervals(built(MDP))
    assert [model.actions(0), model.actions(1)] == [["try", "wait"], ["wait"]]
    assert list(weights(model, "reward").values()) == [1, 1, 2, 2, 2, 2]
    assert data_of(model).is_declared_mdp


def test_one_matrix_is_a_chain_and_a_matrix_of_zeros_is_no_action():
    lower, upper = [[0.1, 0.5], [0, 1]], [[0.5, 0.9], [0, 1]]
    chain = sw.from_arrays(lower, upper=upper)
    zeros = scipy.sparse.csr_array((2, 2))
    mdp = sw.from_arrays([zeros, lower], upper=[zeros, upper])
    assert intervals(chain) == intervals(mdp)
    assert (data_of(chain).is_declared_mdp, data_of(mdp).is_declared_mdp) == (False, True)
    assert not data_of(sw.from_arrays(np.eye(2)).widened(0.1)).is_declared_mdp


@pytest.mark.parametrize(("interval", "message"), FAULTS)
def test_a_fault_in_arrays_or_an_explicit_file_is_named(interval, message):
    lower, upper = floats(LOWER), floats(UPPER)
    lower[0, 0, 1], upper[0, 0, 1] = map(F, interval[1:-1].split(", "))
    expected = rf"in state \S*0\S* under action \[try\].*{message}"
    with pytest.raises(sw.ModelError, match=expected):
        sw.from_arrays(sparse(lower), upper=sparse(upper), actions=["try", "wait"])
    with pytest.raises(sw.ModelError, match=expected):
        from_text(explicit(interval), "m.pexp")


@pytest.mark.parametrize(
    ("upper", "message"),
    [
        (UPPER[0], "upper has 1 matrix, and transitions has 2"),
        ([np.eye(2)] * 2, r"upper\[0\] has shape \(2, 2\), not \(3, 3\)"),
        (-floats(UPPER), r"upper\[0\]\[0, 1\] is -0.3"),
        ([np.zeros((3, 3)), UPPER[1]], "lower bound above its upper"),
    ],
)
def test_upper_ends_that_do_not_fit(upper, message):
    with pytest.raises(sw.ModelError, match=message):
        sw.from_arrays(LOWER, upper=upper)
