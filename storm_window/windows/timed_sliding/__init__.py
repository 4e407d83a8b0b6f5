"""Under a clock, a sliding window of size T is a stretch of time [x, x+T), for any real x >= 0.

A step's weight counts at the time when the step begins, so a stretch may have no step at all. Its
mean is its sum over T. A stretch is judged on the step that takes the time to x+T or later. Only
whole stretches count, as only whole windows do: if time stops, those that have not ended never
fail.
"""
