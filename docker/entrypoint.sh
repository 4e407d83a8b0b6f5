#!/bin/sh
# Without arguments, the quick benchmarks; with them, the command.
if [ "$#" -eq 0 ]; then
  exec python /opt/benchmarks/run.py --quick --output /data
fi
exec storm-window "$@"
