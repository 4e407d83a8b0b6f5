"""How long `check-trace` takes on long logs of several kinds, and how much memory it needs.

python benchmarks/long_logs.py [--rows N] [--only PATTERN] [--folder FOLDER]
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from storm_window.support.tables import text_table

ROWS_AT_A_TIME = 200_000
# Each log has its first line, and the form of a row.
LOGS = {
    "plain.csv": ("miss,latency", "{miss},{latency}"),
    "wide.csv": (
        "timeStamp,elapsed,label,responseCode,message,success,power",
        '{epoch},{whole},{label},200,"OK, cached",{success},{latency}',
    ),
    "dates.csv": ("time,state", "{date}Z,{latency}"),
    "floats.csv": ("miss,latency", "{miss},{unrounded}"),
    "packets.csv": ("time,seq,rssi", "{sent},{packet},-{whole}"),
    "cyclictest.txt": ("Thread 0 Interval: 1000", "       0:{row:8}:{whole:8}"),
    "ping.txt": (
        "PING 127.0.0.1 (127.0.0.1) 56(84) bytes of data.",
        "64 bytes from 127.0.0.1: icmp_seq={packet} ttl=64 time={latency} ms",
    ),
    "events.jsonl": ("", '{{"at": {epoch}, "job": {{"ok": {success}}}}}'),
}
DEADLINE = 'DFW{"timeStamp"}<=600 response(!"success", "success")'
CASES = {
    "count": ("plain.csv", 'DSW=100 count("miss" | latency > 400) <= 10'),
    "mean": ("plain.csv", 'DFW<=50 mp("latency") <= 150'),
    "best number": ("plain.csv", 'DSW=100 count("miss") <= ?'),
    "seven columns": ("wide.csv", 'DSW=20 count(!"success") <= 3 & DSW=50 mp("power") <= 160'),
    "epoch": ("wide.csv", DEADLINE, "--timestamps", "timeStamp"),
    "series": ("wide.csv", DEADLINE, "--timestamps", "timeStamp", "--by", "label"),
    "dates": ("dates.csv", 'DFW{"time"}<=1 response(state > 200, state <= 200)'),
    "stretches": ("dates.csv", 'DSW{"time"}=5 count(state > 400) <= 5'),
    "unrounded floats": ("floats.csv", "DSW=100 count(latency > 400) <= 6"),
    "packets": (
        "packets.csv",
        'DFW{"time"}<=500 response("lost", !"lost")',
        *("--sequence", "seq", "--timestamps", "time"),
    ),
    "cyclictest": ("cyclictest.txt", "DSW=100 count(latency > 400) <= 6"),
    "ping": ("ping.txt", 'DSW=100 count("lost" | time > 400) <= 8'),
    "JSON Lines": ("events.jsonl", 'DSW=100 count(!"job.ok") <= 6'),
}


def _fields(rows, random):
    latency = random.exponential(100, len(rows))
    is_miss = random.random(len(rows)) < 0.02
    epoch = 1_780_000_000_000 + 100 * rows + random.integers(100, size=len(rows))
    packets_sent = 1 + rows + rows // 100
    return {
        "row": rows,
        "miss": is_miss.astype(int),
        "success": np.where(is_miss, "false", "true"),
        "latency": latency.round(2),
        "unrounded": latency,
        "whole": latency.astype(int),
        "epoch": epoch,
        "date": epoch.astype("M8[ms]").astype(str),
        "label": random.choice(["home", "log in", "search"], len(rows)),
        "packet": packets_sent % 2**16,
        "sent": 100 * packets_sent,
    }


def write(path, rows):
    head, form = LOGS[path.name]
    names = re.findall(r"\{(\w+)[:}]", form)
    by_place = re.sub(r"\{\w+(?=[:}])", "{", form) + "\n"
    random = np.random.default_rng(0)
    with path.open("w") as file:
        print(head, file=file)
        for start in range(0, rows, ROWS_AT_A_TIME):
            fields = _fields(np.arange(start, min(start + ROWS_AT_A_TIME, rows)), random)
            file.writelines(map(by_place.format, *(fields[name].tolist() for name in names)))


def measure(path, *arguments):
    """The command's seconds on the clock and of CPU, and its peak memory in MB."""
    command = [sys.executable, "-m", "storm_window", "check-trace", str(path), *arguments]
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed.")
    seconds = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    return *(f"{own:.1f}" for own in seconds), round(usage.ru_maxrss * 1024 / 1e6)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--only", default="", help="a pattern for the names of the cases")
    parser.add_argument("--folder", type=Path, help="keep the logs here, and reuse them")
    options = parser.parse_args()
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.folder or Path(scratch)) / str(options.rows)
        folder.mkdir(parents=True, exist_ok=True)
        for name, (log, *arguments) in CASES.items():
            if re.search(options.only, name):
                if not (folder / log).exists():
                    write(folder / log, options.rows)
                # A short log has the kernels compiled first.
                write(Path(scratch, log), 1_000)
                measure(Path(scratch, log), *arguments)
                results.append((name, *measure(folder / log, *arguments)))
    print(text_table(["case", "seconds", "CPU seconds", "MB"], results))


if __name__ == "__main__":
    main()
