"""The faults of a PRISM file that its reader names, and its rarer syntax."""

import pytest
from models import from_text, value

import storm_window as sw

pytestmark = pytest.mark.filterwarnings("ignore:.*deadlock state")

M = "module m x : [0..1]; [a] x=0 -> (x'=1); endmodule "
N = "module n y : [0..1]; [a] y=0 -> (y'=1); endmodule "


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mdp", "empty of modules"),
        ("mdp dtmc " + M, "second model type"),
        ("ctmc " + M, "(?i)ctmc"),
        ("mdp module m c : clock; endmodule", "(?i)pta"),
        ("mdp module m invariant true endinvariant endmodule", "(?i)pta"),
        ("mdp module true endmodule", "expected the name of a module"),
        (M + 'label "init" = true;', 'label "init" exists already'),
        (M + 'rewards "r" endrewards rewards "r" endrewards', 'a second "r"'),
        (M + "init true endinit init true endinit", "second init"),
        (M + "system m endsystem system m endsystem", "second system"),
        (M + "system m || k endsystem", "unknown module k"),
        (M + "system m || m endsystem", "has m twice"),
        (M + "module n = k [x=y] endmodule", "unknown module k"),
        (M + "module n [] true -> (z'=1); endmodule", "unknown variable z"),
        ("module m x : [0..1] init 0; endmodule init true endinit", "Move the value there"),
        ("module m x : [0..pow(2,62)]; endmodule", r"limit of 2\^62"),
        (M + 'module n [] "up" -> true; endmodule', "only a query can use"),
        (M + "module n [] x=true -> true; endmodule", "mixes numbers with true or false"),
        (M + "init x>1 endinit", "no initial state"),
        (
            "global g : bool; module m [a] true -> (g'=true); endmodule "
            "module n = m [g=g] endmodule",
            "the module m updates g in the same step",
        ),
    ],
)
def test_a_fault_is_named(text, message):
    with pytest.raises(sw.StormWindowError, match=message):
        from_text(text)


def test_a_reward_for_an_unknown_action_is_refused_when_it_is_used():
    model = from_text(M + 'rewards "r" [b] true : 1; endrewards')
    with pytest.raises(sw.ModelError, match="unknown action b"):
        value(model, 'R{"r"}max=? [ C<=1 ]')


def test_an_action_reward_may_ask_for_its_target():
    model = from_text(
        "module m x : [0..2]; [a] x=0 -> 1/4 : (x'=1) + 3/4 : (x'=2); endmodule "
        'rewards "r" [a] true -> x=1 : 8; endrewards'
    )
    assert value(model, 'R{"r"}max=? [ C<=1 ]') == 2


def test_a_second_unnamed_reward_structure_gets_its_number():
    model = from_text(M + "rewards true : 1; endrewards rewards true : 5; endrewards")
    assert value(model, 'R{"2"}max=? [ C<=1 ]') == 5


def test_mixed_parallel_operators_are_grouped_with_a_warning():
    third = "module o = n [y=z] endmodule "
    with pytest.warns(sw.StormWindowWarning, match="how different parallel operators group"):
        model = from_text(M + N + third + "system m ||| n |[a,b]| o endsystem")
    assert model.states == 4  # Only n and o move together.
