"""A sliding window is good if the weights of its k steps add up to at least a threshold.

Only whole windows count. A mean is a sum with k times the threshold, and a count is a sum of ones.
"At most m misses in any K jobs", the weakly-hard constraint, is a count.

The `monitor` remembers histories, and `growth` bounds their number. For a value alone, `classes`
merges those that no path of the model's `outline` tells apart.
"""
