"""This package holds the model-checking algorithms, which reduce a query to the engine's problems.

    questions    one class for each kind of query; `questions/table.py` is the way in
    objectives   the probability of window objectives, sure winning, shields and counterexamples
    searches     sizes and thresholds that a query leaves open
    multi        several parts that one controller must serve together
    products     the products of a model with monitors that all of those work on

Its algorithms use only what `windows.condition` defines of a window condition. "The paper" is the
one cited in the package `windows`, and MEC stands for maximal end component.
"""
