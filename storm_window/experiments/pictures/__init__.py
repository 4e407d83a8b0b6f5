"""This package draws results. Nothing in its pictures rests on colour.

`figure` is the way in. The other modules import matplotlib, so they are imported only on use.
"""

INK = "#1f4e79"
PALE = "#c9dcef"
ALARM = "#8b1a1a"
GRID = "0.9"
# Ticks stand at these multiples of a power of 10.
TICK_STEPS = (1, 2, 5, 10)
