"""The generated C does what the Python controllers do, step by step."""

import json
import os
import random
import re
import shutil
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from c_programs import (
    DRAW,
    OBSERVE,
    OBSERVE_PAID,
    RESET,
    SANITISERS,
    STRICT,
    Unit,
    bits_for,
    compare,
    needs_compilers,
    signed,
    succeed,
)
from models import from_text, loaded, random_mdp, with_clock
from oracle import Mdp

import storm_window as sw
from storm_window.cli.main import run

pytestmark = needs_compilers

STORED = Path(__file__).parents[1] / "stored"
C, CPP = ["cc", "-std=c99"], ["c++", "-x", "c++"]
FRIDGE = 'multi(R{"energy"}min=? [ LRA ], P>=1 [ DFW{"minutes"}<=25 response("warm", "cold") ])'
QUERIES = [
    'Pmax=? [ DFW<=4 mp("w") >= 0 ]',
    'Pmax=? [ FW<=3 mp("w") >= 0 & DFW<=4 parity("p") ]',
    'Pmax=? [ DFW{"t"}<=3 mp("w") >= -1/2 & DSW=2 sum("w") >= -3 ]',
    'Pmin=? [ F<=5 fails(DSW=3 sum("w") >= -1) ]',
    'Smin=? [ failing(DSW=3 sum("w") >= 0) ]',
]
# One state has two actions of one name, and one without a name.
GAMBLE = """mdp module m s : [0..1];
    [rest] true -> (s'=0);  [bet] true -> 0.5 : (s'=1-s) + 0.5 : true;
    [bet] s=1 -> (s'=0);  [] s=1 -> true;
endmodule"""
FORK = """mdp module m s : [0..2] init 0;
    [cheap] s=0 -> (s'=1);  [dear] s=0 -> (s'=2);  [] s>0 -> true;
endmodule rewards "cost" s=1 : 1; s=2 : 4; endrewards"""


def with_a_safe_choice(mdp):
    """Random models can seldom be kept surely, so each state gets a loop that does well."""
    moves = [[*own, [(state, Fraction(1), 2)]] for state, own in enumerate(mdp.moves)]
    return Mdp(moves, mdp.priority)


def random_machines(seed):
    mdp = random_mdp(seed)
    query = QUERIES[seed % len(QUERIES)]
    model = loaded(with_clock(mdp, 4 * seed) if '"t"' in query else mdp)
    yield sw.check(model, query, strategy=True, all_states=seed % 2 == 0).strategy
    with suppress(sw.QueryError):
        yield sw.shield(loaded(with_a_safe_choice(mdp)), 'DSW=3 sum("w") >= -2')


def wide_model(actions):
    """Its variables need a key of several words."""
    rng = np.random.default_rng(0)
    matrices = [np.eye(6)[rng.permutation(6)] / 2 + np.roll(np.eye(6), 1, 1) / 2 for _ in actions]
    variables = {
        "huge": [1 - 2**53, 2**53 - 1, 0, -1, 1, 2**52],
        "int": [7] * 6,
        "_a_b": [True, False] * 3,
        "a_b": [-5, -4, -5, 2**40, 0, 3],
        "VARIABLES": [2**31, 2**32 - 1] * 3,
    }
    rewards = np.tile(np.arange(len(actions)) % 2, (6, 1))
    return sw.from_arrays(
        matrices, rewards=rewards, variables=variables, actions=actions, initial=[0, 1, 4]
    )


def chosen_machines():
    fridge = sw.load(sw.example("fridge.nm"))
    yield sw.check(fridge, FRIDGE, strategy=True).strategy
    yield sw.shield(fridge, 'DFW{"minutes"}<=25 response("warm", "cold")')
    mixture = 'multi(R{"cost"}min=? [ LRA ], P>=2/7 [ DSW=2 count(s=1) <= 1 ])'
    yield sw.check(from_text(FORK), mixture, strategy=True, all_states=True).strategy
    yield sw.shield(from_text(GAMBLE), "DSW=3 count(s=1) <= 2")
    yield sw.check(from_text(GAMBLE), "Pmax=? [ DSW=3 count(s=1) >= 1 ]", strategy=True).strategy
    bet = [(1, Fraction(1, 2), -0.5), (1, Fraction(1, 2), 1.5)]
    ways = [[(1, Fraction(1), 0)], [(2, Fraction(1), 0)]]
    betting = loaded(Mdp([ways, [bet], [[(2, Fraction(1), 0)]]], [0, 1, 0]))
    mixture = 'multi(R{"p"}max=? [ LRA ], P>=1/3 [ DSW=2 sum("w") >= 0 ])'
    yield sw.check(betting, mixture, strategy=True).strategy
    wide = wide_model(["5", "2"])
    yield sw.check(wide, "Pmax=? [ DSW=3 sum() >= 2 ]", strategy=True).strategy


def test_c_does_what_python_does_under_the_sanitisers(tmp_path):
    """SEEDS=500 widens it."""
    seeds = range(1, 1 + int(os.environ.get("SEEDS", 5)))
    machines = [*chosen_machines(), *(own for seed in seeds for own in random_machines(seed))]
    units = [Unit.of(machine, tmp_path / f"m{n}.c") for n, machine in enumerate(machines)]
    for unit in units:
        unit.play(random.Random(0))
        # A saved file gives the very code that its machine does.
        (folder := tmp_path / unit.prefix).mkdir()
        assert run(["convert", str(unit.saved), "--output", str(folder / unit.source.name)]) == 0
        assert (folder / unit.source.name).read_text() == unit.source.read_text()
        assert (folder / f"{unit.prefix}.h").read_text() == unit.header
    for functions in (["draw", "step_paid"], ["failed"], ["observe_paid"]):
        assert any(all(map(unit.has, functions)) for unit in units), functions
    paid = [due for unit in units for call, _, due in unit.calls if call == OBSERVE_PAID]
    assert 0 < paid.count("-1") < len(paid) / 2
    compare(units, tmp_path, [*C, *SANITISERS])


def test_stored_files_convert_and_link_into_one_program_of_cpp(tmp_path):
    units = []
    for saved in sorted(STORED.glob("*.json")):
        if re.match(r'{\n"format": "storm-window-(strategy|shield)"', saved.read_text()):
            assert run(["convert", str(saved), "--output", str(tmp_path / f"{saved.stem}.c")]) == 0
            units.append(Unit(saved, tmp_path / f"{saved.stem}.c").play(random.Random(0)))
    assert len(units) >= 3
    # A file can have both ends of 64 bits, and any name for a variable.
    text = (STORED / "task-shield-v1.json").read_text()
    for old, new in ((1, -(2**63)), (2, 2**63 - 1)):
        text = text.replace(f'"state": [{old}]', f'"state": [{new}]')
    text = text.replace('["last"]', '["*/ ??/"]')
    (saved := tmp_path / "ends.json").write_text(text)
    assert run(["convert", str(saved), "--output", str(tmp_path / "ends.c")]) == 0
    units.append(Unit(saved, tmp_path / "ends.c").play(random.Random(0)))
    compare(units, tmp_path, CPP, linked=C)


def test_any_name_stays_text_and_apart_from_the_others(tmp_path):
    actions = ["int", "2fast", "a-b", "a_b", "a b", "a_u002d_b", "*/", "/*", "größe", "grösse"]
    actions += ["??/", "\\", 'a"b', "two\nlines", "$prefix", "NAME_t", "\u202e", "CHOICE_0", "_"]
    shield = sw.shield(wide_model(actions), "DSW=2 sum() <= 1")
    stems = ["int", "2fast", "sw_2fast", "a-b", "a_b", "größe", "", "*", 'a"b??', "uint8", "size"]
    units = [Unit.of(shield, tmp_path / f"{stem}.c").play(random.Random(0), 1, 5) for stem in stems]
    assert [unit.prefix for unit in units[:5]] == [
        "int",
        "sw_2fast",
        "sw_sw_2fast",
        "a_u002d_b",
        "a_b",
    ]
    assert "int_ACTION_int = 0" in units[0].header and "int_ACTION_2fast = 1" in units[0].header
    compare(units, tmp_path, [*CPP, "-trigraphs"])


def test_a_lottery_needs_its_draw_and_keeps_its_chances(tmp_path):
    assert run(["convert", str(STORED / "lottery-v2.json"), "--output", str(tmp_path / "l.c")]) == 0
    unit = Unit(STORED / "lottery-v2.json", tmp_path / "l.c")
    assert "THIS CONTROLLER DRAWS AT RANDOM" in unit.header
    dear, cheap = f"0 {b'dear'.hex()}#1 0", f"2 {b'cheap'.hex()}#0 0"
    third = 2**64 // 3
    draws = {bits_for(0): dear, bits_for(third): dear, bits_for(third + 1): cheap}
    # A generator with few bits must not always draw the first.
    draws |= {bits_for(2**64 - 1): cheap, 1: cheap, 2: dear, 3: cheap}
    for bits, decision in draws.items():
        unit.expect(RESET, [], "")
        unit.expect(OBSERVE, [0], "-1")
        unit.expect(DRAW, [signed(bits)], "")
        unit.expect(OBSERVE, [0], decision)
    compare([unit], tmp_path, C)


def test_the_fridge_is_small_and_freestanding_and_the_loop_of_its_header_compiles(tmp_path):
    sw.check(sw.load(sw.example("fridge.nm")), FRIDGE, strategy=True).strategy.save(
        tmp_path / "fridge.c"
    )
    header = (tmp_path / "fridge.h").read_text()
    loop = re.findall(r"^ \*     (.*)", header.partition("HOW TO USE IT")[2], re.M)[:5]
    (tmp_path / "loop.c").write_text(
        '#include "fridge.h"\nbool sense(int64_t *);\nvoid act(int);\n'
        + "\n".join(["void loop(void) {", *loop, "}\n"])
    )
    succeed(*C, *STRICT, "-fsyntax-only", tmp_path / "loop.c")
    source = (tmp_path / "fridge.c").read_text()
    included = re.findall(r"#include <(.*)>", header + source)
    assert sorted(included) == ["stdbool.h", "stddef.h", "stdint.h"]
    built = tmp_path / "fridge.o"
    succeed(
        *C, *STRICT, "-Os", "-ffreestanding", "-fno-pic", "-c", tmp_path / "fridge.c", "-o", built
    )
    if not (shutil.which("size") and shutil.which("nm")):
        pytest.skip("there is no size and nm")
    constant, data, zeroed = map(int, succeed("size", built).split("\n")[1].split()[:3])
    assert constant <= 4096 and data == zeroed == 0
    assert succeed("nm", "--undefined-only", built) == ""


def test_a_source_refuses_the_header_of_another(tmp_path):
    document = json.loads((STORED / "figure3-v1.json").read_text())
    for folder, query in (("old", "one"), ("new", "another")):
        (tmp_path / folder).mkdir()
        (tmp_path / "c.json").write_text(json.dumps({**document, "query": query}))
        assert run(["convert", f"{tmp_path}/c.json", "--output", f"{tmp_path}/{folder}/c.c"]) == 0
    shutil.copy(tmp_path / "old" / "c.h", tmp_path / "new")
    with pytest.raises(AssertionError, match="written for another source"):
        succeed(*C, "-fsyntax-only", tmp_path / "new" / "c.c")
