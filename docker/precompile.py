"""Fill an empty kernel cache, by asking every kind of question once. Fail if a kernel is missed."""

import importlib
import pkgutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from numba.core.dispatcher import Dispatcher

import storm_window as sw

SERVED = 'response("waiting", "served")'
FEW_WAITS = 'DSW=5 count("waiting") <= 3'
server = sw.load(sw.example("server.nm"))


def single_windows():
    for condition in (SERVED, 'mp("delay") <= 0.7', 'mp("energy") >= 0.1'):
        for window in ("DFW<=6", "FW<=6", "BW"):
            query = f"Pmax=? [ {window} {condition} ]"
            strategy = sw.check(server, query, strategy=True).strategy
            sw.verify(server, query, strategy)
            sw.verify(server, query.replace("Pmax=?", "Sure"), strategy)
            sw.simulate(server, query)
            sw.check(server, query, exact=True)
            sw.check(server, query.replace("Pmax", "Pmin"), counterexample=True)


def clocks_and_conjunctions():
    for objective in (
        f'DFW{{"energy"}}<=4 {SERVED}',
        f'FW{{"energy"}}<=4 {SERVED}',
        'DFW{1}<=6 mp("delay") <= 0.7',
        'DFW{"energy"}<=4 mp("energy") <= 2',
        'DSW{job=1: 2, else: 1}=6 count("waiting") <= 2',
        FEW_WAITS,
        f'DFW<=8 {SERVED} & DFW<=6 mp("energy") <= 1',
        f'FW<=8 {SERVED} & SW=3 sum("energy") <= 4',
    ):
        query = f"Pmax=? [ {objective} ]"
        sw.verify(server, query, sw.check(server, query, strategy=True).strategy)
        for operator in ("Pmax=?", "Pmin=?", "Sure"):
            sw.check(server, f"{operator} [ {objective} ]")
        sw.simulate(server, query)
    with suppress(sw.QueryError):  # Time can stand still while the sum falls.
        sw.check(server, 'Pmax=? [ DFW{"energy"}<=4 mp("delay") <= 1 ]')
    task, weakly_hard = sw.load(sw.example("task.nm")), 'DSW=4 count("miss") <= 2'
    sw.verify(task, weakly_hard, sw.shield(task, weakly_hard))
    with suppress(sw.LimitError):  # The histories are counted, and found too many.
        sw.check(task, 'Pmax=? [ DSW=60 count("miss") <= 30 ]')


def outages_and_costs():
    for query in (
        f"Tmax=? [ F fails({FEW_WAITS}) ]",
        f"Pmin=? [ F<=1000000 fails({FEW_WAITS}) ]",
        f"Smin=? [ outage({FEW_WAITS}) ]",
        f"Smin=? [ failing(DFW<=4 {SERVED}) ]",
        f"Smin=? [ failing(DFW{{job=1: 2, else: 1}}<=6 {SERVED}) ]",
        'Smin=? [ failing(DFW<=4 mp("delay") <= 0.7) ]',
        'Smin=? [ failing(DFW{job=1: 2, else: 1}<=6 mp("delay") <= 0.3) ]',
        'R{"energy"}min=? [ F "served" ]',
        'R{"energy"}max=? [ C<=20 ]',
        'Pmin=? [ F{"energy"}<=3 "served" ]',
        f'multi(R{{"energy"}}min=? [ LRA ], P>=0.5 [ DFW<=6 {SERVED} ])',
        'Emin=? [ DFW<=3 mp("delay") <= ? ]',
    ):
        sw.check(server, query)
        sw.verify(server, query, sw.check(server, query, strategy=True).strategy)
    link, wide = sw.load(sw.example("bursty-link.pm")), 'DSW=100 count("lost") <= 20'
    sw.check(link, f"S=? [ outage({wide}) ]")
    sw.check(link, f"P=? [ F<=1000000 fails({wide}) ]")
    slow_walk = """dtmc module walk x : [0..400];
      [] true -> 0.49 : (x'=min(x+1, 400)) + 0.51 : (x'=max(x-1, 0)); endmodule"""
    sw.check(sw.loads(slow_walk), "T=? [ F x=400 ]")
    five_messages = sw.example("link.nm").read_text()
    long_batch = sw.loads(five_messages.replace("MESSAGES = 5", "MESSAGES = 400"))
    acked = 'DFW<=9 response("pending", "acked")'
    sw.check(long_batch, f'multi(Pmax=? [ {acked} ], P>=0.5 [ DSW=6 sum("time") <= 30 ])')


def intervals():
    roughly_known = server.widened(0.1)
    for query in (
        f"Pmaxmin=? [ DFW<=6 {SERVED} ]",
        f"Tmaxmin=? [ F fails({FEW_WAITS}) ]",
        f"Pminmax=? [ F<=1000000 fails({FEW_WAITS}) ]",
    ):
        sw.check(roughly_known, query, strategy=True)
        sw.nature_choice(roughly_known, query)


def logs(folder):
    ping = sw.example("wifi-ping")
    sw.forecast(ping, 'DSW=30 count("lost") <= 13', mission=3600)
    sw.forecast(ping, 'DSW=500 count("lost") <= 100', mission=3600)
    log = folder / "log.csv"
    rows = (f'"job {row}",{1 + row % 3},{int(row % 7 == 0)}\n' for row in range(700))
    log.write_text("name,time,late\n" + "".join(rows))
    sw.forecast(log, 'DSW=9 streak("late") <= 1')
    for objective in ('DSW=9 streak("late") <= 1', 'DSW{"time"}=9 count("late") <= 1'):
        sw.check_trace(log, objective)


def files(folder):
    server.save(folder / "server.umb")
    sw.load(folder / "server.umb")
    strategy = sw.check(server, f"Pmax=? [ DFW<=6 {SERVED} ]", strategy=True).strategy
    for ending in ("json", "csv", "umb", "c"):
        strategy.save(folder / f"strategy.{ending}")


def uncompiled_kernels():
    """Name the kernels that have no machine code. Inlined functions never have their own."""
    for found in pkgutil.walk_packages(sw.__path__, "storm_window."):
        if found.name.endswith("__main__"):
            continue
        with suppress(ImportError):  # An optional extra has no kernels.
            for name, value in vars(importlib.import_module(found.name)).items():
                is_kernel = isinstance(value, Dispatcher) and "inline" not in value.targetoptions
                if is_kernel and value.__module__ == found.name and not value.signatures:
                    yield f"{found.name}.{name}"


single_windows()
clocks_and_conjunctions()
outages_and_costs()
intervals()
with tempfile.TemporaryDirectory() as scratch:
    logs(Path(scratch))
    files(Path(scratch))
if missed := list(uncompiled_kernels()):
    sys.exit(f"no question here needs these kernels; add one for each: {', '.join(missed)}")
