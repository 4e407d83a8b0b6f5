"""Run generated C beside the Python controllers, on the same right and wrong observations.

Many controllers and shields go into one program, which reads calls and prints what they give.
"""

import json
import random
import re
import shutil
import subprocess
from fractions import Fraction
from pathlib import Path

import pytest

import storm_window as sw
from storm_window.strategy.controller import draw

needs_compilers = pytest.mark.skipif(
    not (shutil.which("cc") and shutil.which("c++")), reason="there is no C and C++ compiler"
)
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Wconversion", "-Wshadow", "-Werror"]
SANITISERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
FAR = [-(2**63), 2**63 - 1, -(2**31), 2**32, 2**16, 256, -1]

MAIN = r"""
int main(void)
{
    int unit, call, count;
    while (scanf("%d %d %d", &unit, &call, &count) == 3) {
        int64_t *numbers = (int64_t *)malloc(sizeof(int64_t) * (size_t)count);
        for (int place = 0; place < count; place++) {
            if (scanf("%" SCNd64, &numbers[place]) != 1) return 1;
        }
        UNITS[unit](call, numbers);
        printf("\n");
        free(numbers);
    }
    return 0;
}
"""
HELPERS = r"""
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { RESET, OBSERVE, OBSERVE_PAID, DRAW, TAKE };

static void show(const char *name, int choice)
{
    printf(" ");
    for (; *name; name++) printf("%02x", (unsigned)(unsigned char)*name);
    printf("#%d", choice);
}
"""
RESET, OBSERVE, OBSERVE_PAID, DRAW, TAKE = range(5)
# A call that gives -1 must leave every byte as it was.
UNIT = r"""
static void call_NAME(int call, const int64_t *numbers)
{
    static NAME_t run, before;
    int result = 0;
    memcpy(&before, &run, sizeof run);
    if (call == RESET) { memset(&run, 0x55, sizeof run); NAME_reset(&run); return; }
    %s
    if (result < 0) { printf("%%d", memcmp(&before, &run, sizeof run) ? -2 : result); return; }
    %s
}
"""
PAID = "if (call == OBSERVE_PAID) result = NAME_%s_paid(&run, numbers + NAME_WEIGHTS, numbers);"
DRAWING = "if (call == DRAW) { NAME_draw(&run, (uint64_t)numbers[0]); return; }"
STEPPING = "if (call == OBSERVE) result = NAME_step(&run, numbers);"
DECISION = 'printf("%d", (int)run.memory); show(NAME_actions[result], NAME_choice(&run));'
FAILED = 'printf(" %d", NAME_failed(&run));'
SHIELDING = """if (call == OBSERVE) result = NAME_observe(&run, numbers);
    if (call == TAKE) result = NAME_take(&run, (int)numbers[0]);"""
ALLOWED = """printf("%d", result);
    for (int action = -2; action < NAME_action_count + 2; action++) {
        if (NAME_allows(&run, action)) show(NAME_actions[action], NAME_choice(&run, action));
    }"""


def shown(decision):
    return f"{decision.action.encode().hex()}#{decision.choice}"


def signed(bits):
    return (bits + 2**63) % 2**64 - 2**63


def bits_for(ticket):
    """The random bits that the C code turns into this ticket."""
    return signed(ticket * pow(0x9E3779B97F4A7C15, -1, 2**64))


class Unit:
    """A saved strategy or shield with its C, and the calls to make with what each must print."""

    def __init__(self, saved, source):
        self.saved, self.source = Path(saved), Path(source)
        self.document = json.loads(self.saved.read_text())
        self.is_shield = "objective" in self.document
        self.header = self.source.with_name(self.source.name[:-2] + ".h").read_text("utf-8")
        self.prefix = re.search(r"^void (\w+)_reset\(", self.header, re.M)[1]
        self.calls = []
        # The header says how to turn each weight into a whole number.
        scales = re.findall(
            r"paid\[\d+\] is [\w ]+(?:, (times|divided by) (\S+))?\.\s", self.header
        )
        self.scales = [Fraction(n or 1) ** (-1 if how == "divided by" else 1) for how, n in scales]

    @staticmethod
    def of(machine, source):
        saved = Path(source).with_name(Path(source).name + ".json")
        machine.save(saved)
        machine.save(source)
        return Unit(saved, source)

    def has(self, function):
        return f" {self.prefix}_{function}(" in self.header.partition("#include <stdint.h>")[2]

    def glue(self):
        calls = [SHIELDING if self.is_shield else STEPPING, DRAWING * self.has("draw")]
        calls.append(PAID % ("observe" if self.is_shield else "step") * bool(self.scales))
        report = ALLOWED if self.is_shield else DECISION + FAILED * self.has("failed")
        return (UNIT % ("\n    ".join(calls), report)).replace("NAME", self.prefix)

    def expect(self, call, numbers, printed):
        self.calls.append((call, [int(number) for number in numbers], printed))

    def play(self, rng, runs=6, steps=40):
        (self._play_shield if self.is_shield else self._play_controller)(rng, runs, steps)
        return self

    def _observation(self, rng, outcomes):
        """One of the outcomes, but now and then with a state or a weight that may be wrong."""
        outcome = rng.choice(outcomes)
        state, weights = list(outcome["state"]), tuple(map(Fraction, outcome.get("weight", ())))
        place, fault = rng.randrange(len(state)), rng.randrange(16)
        if fault == 0:
            state = rng.choice(self.document["rules"])["state"]
        elif fault == 1:
            state[place] = signed(state[place] + rng.choice([1, *FAR]))
        elif fault == 2:
            state[place] = rng.choice(FAR)
        elif fault == 3:
            weights = ()
        elif fault == 4 and weights and self.scales:
            weights = (weights[0] + 1 / self.scales[0], *weights[1:])
        return state, weights if self.scales else ()

    def _observe(self, function, state, weights):
        """Return the arguments for C, and what Python gives, or None if it refuses."""
        paid = [weight * scale for weight, scale in zip(weights, self.scales, strict=False)]
        call = (OBSERVE_PAID if weights else OBSERVE), [*paid, *state]
        observation = dict(zip(self.document["variables"], state, strict=True))
        try:
            return call, function(observation, weights or None)
        except sw.QueryError:
            return call, None

    def _play_controller(self, rng, runs, steps):
        document, controller, dice = (
            self.document,
            sw.Controller(self.saved, seed=1),
            random.Random(1),
        )
        rules = {(*rule["state"], rule["memory"]): rule for rule in document["rules"]}
        lots = {}
        for entry in document["initial"]:
            chance = Fraction(entry.get("chance", 1))
            lots.setdefault(tuple(entry["state"]), {})[entry["memory"]] = chance
        for _ in range(runs):
            controller.reset()
            self.expect(RESET, [], "")
            outcomes = document["initial"]
            for _ in range(steps):
                state, weights = self._observation(rng, outcomes)
                call, decision = self._observe(controller.step, state, weights)
                if decision is None:
                    self.expect(*call, "-1")
                    continue
                if outcomes is document["initial"]:
                    memory = self._draw(lots[tuple(state)], dice)
                else:
                    ways = [way for way in outcomes if way["state"] == state]
                    paid = [w for w in ways if tuple(map(Fraction, w.get("weight", ()))) == weights]
                    memory = (paid or ways)[0]["memory"]
                failed = "" if controller.failed is None else f" {controller.failed:d}"
                self.expect(*call, f"{memory} {shown(decision)}{failed}")
                outcomes = rules[*state, memory]["next"]

    def _draw(self, lot, dice):
        """Return the memory that Python has drawn, and give C the last ticket that draws it."""
        memory = draw(lot, dice)
        if self.has("draw"):
            share = sum(chance for own, chance in lot.items() if own <= memory)
            self.expect(DRAW, [bits_for(-(-share * 2**64 // 1) - 1)], "")
        return memory

    def _action_numbers(self):
        """The number of each action by its name, and by the choice that its constant may name."""
        source = self.source.read_text("utf-8")
        table = source.partition(f"{self.prefix}_actions[] = {{")[2].partition("\n};")[0]
        literals = re.findall(r'"((?:[^"\\]|\\.)*)"', table)
        names = [
            text.replace(r"\?", "?").encode().decode("unicode_escape").encode("latin-1").decode()
            for text in literals
        ]
        choices = {int(n): int(c) for c, n in re.findall(r"_CHOICE_(\d+) = (\d+)", self.header)}
        return {(name, choices.get(number)): number for number, name in enumerate(names)}

    def _play_shield(self, rng, runs, steps):
        document, shield = self.document, sw.ShieldController(self.saved)
        choices = {tuple(entry["state"]): entry["choices"] for entry in document["states"]}
        numbers = self._action_numbers()

        def number(state, choice):
            names = [own["action"] for own in choices[tuple(state)]]
            is_clear = names[choice] and names.count(names[choice]) == 1
            return numbers.get((names[choice], None if is_clear else choice), len(numbers))

        for _ in range(runs):
            shield.reset()
            self.expect(RESET, [], "")
            outcomes = document["initial"]
            for _ in range(steps):
                self.expect(TAKE, [rng.randrange(-1, len(numbers))], "-1")
                state, weights = self._observation(rng, outcomes)
                call, allowed = self._observe(shield.observe, state, weights)
                if allowed is None:
                    self.expect(*call, "-1")
                    continue
                allowed.sort(key=lambda decision, at=state: number(at, decision.choice))
                self.expect(*call, " ".join(["0", *map(shown, allowed)]))
                self.expect(*call, "-1")
                own = choices[tuple(state)]
                for choice in rng.sample(range(len(own)), len(own)):
                    try:
                        shield.take(choice)
                    except sw.QueryError:
                        self.expect(TAKE, [number(state, choice)], "-1")
                    else:
                        self.expect(TAKE, [number(state, choice)], "0")
                        outcomes = own[choice]["next"]
                        break


def succeed(*command, text=None):
    done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr[:3000]
    return done.stdout


def compare(units, folder, compiler, *, linked=None):
    """Build one program, and make all calls. With a compiler as `linked`, each source is alone."""
    included = []
    for number, unit in enumerate(units):
        # Not every name of a file can stand in an #include.
        copy = unit.source.with_name(f"copy of {number}.inc")
        copy.write_text(unit.header if linked else unit.source.read_text("utf-8"), "utf-8")
        included.append(f'#include "{copy}"\n')
    table = ", ".join(f"call_{unit.prefix}" for unit in units)
    table = f"static void (*const UNITS[])(int, const int64_t *) = {{{table}}};"
    glue = [unit.glue() for unit in units]
    (folder / "main.c").write_text("".join([HELPERS, *included, *glue, table, MAIN]))
    objects = []
    for number, unit in enumerate(units if linked else ()):
        objects.append(folder / f"{number}.o")
        succeed(*linked, *STRICT, "-c", unit.source, "-o", objects[-1])
    succeed(*compiler, *STRICT, folder / "main.c", "-x", "none", *objects, "-o", folder / "main")
    calls = [(number, *call) for number, unit in enumerate(units) for call in unit.calls]
    script = "".join(
        f"{number} {call} {len(numbers)} {' '.join(map(str, numbers))}\n"
        for number, call, numbers, _ in calls
    )
    printed = succeed(folder / "main", text=script).split("\n")[:-1]
    for (number, call, numbers, due), line in zip(calls, printed, strict=True):
        assert line == due, (units[number].source, call, numbers)
    return len(calls)
