"""This package defines window objectives, and holds the machinery that all conditions share.

"The paper" is Brihaye, Delgrange, Oualhadj and Randour, Life is Random, Time is Not: Markov
Decision Processes with Window Objectives, Logical Methods in Computer Science 16(4), 2020.

The definition of a window needs no model, so that logs and simulated runs use it too:

    signal         what a condition reads at each step, and how each window of a run ends
    sizes          what a window's size is measured in: steps, or the time of a clock
    numbers        conditions with a threshold, and the thresholds that make a difference
    runs           every window of one run

To solve an objective, its signal is laid on the arena of a model:

    condition      what a condition gives the solvers; `timed` adds what deadlines in time need,
                   and `fixed_length` what sliding windows do
    monitor        the automaton that notices a failed window; `oldest_window`, `open_windows`
                   and `automaton` are the kinds that conditions share, and `pool` numbers lists
    unfolding      the product of an arena with a monitor
    games          the two-player games, in which an opponent picks the successors

Each subfolder is one condition, with its own `signal`, `monitor` and `condition`, and perhaps its
own games. `table` is how all other code finds them.
"""
