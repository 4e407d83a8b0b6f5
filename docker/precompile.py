"""Fill numba's cache, by asking every kind of question once."""

import tempfile
from pathlib import Path

import storm_window as sw

server = sw.load(sw.example("server.nm"))
for condition in ('response("waiting", "served")', 'mp("delay") <= 0.7', 'mp("energy") >= 0.1'):
    for window in ("DFW<=6", "FW<=6", "BW"):
        query = f"Pmax=? [ {window} {condition} ]"
        strategy = sw.check(server, query, strategy=True).strategy
        sw.verify(server, query, strategy)
        sw.verify(server, query.replace("Pmax=?", "Sure"), strategy)
        sw.simulate(server, query)
        sw.check(server, query, exact=True)
        sw.check(server, query.replace("Pmax", "Pmin"), counterexample=True)
for objective in (
    'DFW{"energy"}<=4 response("waiting", "served")',
    'FW{"energy"}<=4 response("waiting", "served")',
    'DFW{1}<=6 mp("delay") <= 0.7',
    'DFW{"energy"}<=4 mp("energy") <= 2',
    'DSW=5 count("waiting") <= 3',
    'DFW<=8 response("waiting", "served") & DFW<=6 mp("energy") <= 1',
    'FW<=8 response("waiting", "served") & SW=3 sum("energy") <= 4',
):
    query = f"Pmax=? [ {objective} ]"
    sw.verify(server, query, sw.check(server, query, strategy=True).strategy)
    for operator in ("Pmax=?", "Pmin=?", "Sure"):
        sw.check(server, f"{operator} [ {objective} ]")
    sw.simulate(server, query)
task, weakly_hard = sw.load(sw.example("task.nm")), 'DSW=4 count("miss") <= 2'
sw.verify(task, weakly_hard, sw.shield(task, weakly_hard))
for query in (
    'Tmax=? [ F fails(DSW=5 count("waiting") <= 3) ]',
    'Pmin=? [ F<=1000000 fails(DSW=5 count("waiting") <= 3) ]',
    'Smin=? [ outage(DSW=5 count("waiting") <= 3) ]',
    'Smin=? [ failing(DFW<=4 response("waiting", "served")) ]',
    'R{"energy"}min=? [ F "served" ]',
    'Pmin=? [ F{"energy"}<=3 "served" ]',
    'multi(R{"energy"}min=? [ LRA ], P>=0.5 [ DFW<=6 response("waiting", "served") ])',
    'multi(Pmax=? [ DFW<=9 response("waiting", "served") ], P>=0.5 [ DSW=9 sum("energy") <= 9 ])',
    'Emin=? [ DFW<=3 mp("delay") <= ? ]',
):
    sw.verify(server, query, sw.check(server, query, strategy=True).strategy)
slow_walk = """dtmc module walk x : [0..400];
  [] true -> 0.49 : (x'=min(x+1, 400)) + 0.51 : (x'=max(x-1, 0)); endmodule"""
sw.check(sw.loads(slow_walk), "T=? [ F x=400 ]")
roughly_known = server.widened(0.1)
for query in (
    'Pminmin=? [ DFW<=6 response("waiting", "served") ]',
    'Tmaxmin=? [ F fails(DSW=5 count("waiting") <= 3) ]',
    'Pminmax=? [ F<=1000000 fails(DSW=5 count("waiting") <= 3) ]',
):
    sw.check(roughly_known, query)
    sw.nature_choice(roughly_known, query)
link, wide = sw.load(sw.example("bursty-link.pm")), 'DSW=100 count("lost") <= 20'
sw.check(link, f"S=? [ outage({wide}) ]")
sw.check(link, f"P=? [ F<=1000000 fails({wide}) ]")
sw.forecast(sw.example("wifi-ping"), 'DSW=30 count("lost") <= 13', mission=3600)
sw.forecast({"late": [row % 7 == 0 for row in range(700)]}, 'DSW=9 streak("late") <= 1')
with tempfile.TemporaryDirectory() as folder:
    server.save(Path(folder, "server.umb"))
    sw.load(Path(folder, "server.umb"))
    for ending in ("json", "csv", "umb"):
        strategy.save(Path(folder, f"strategy.{ending}"))
