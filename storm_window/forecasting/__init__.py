"""This package fits a small Markov chain to a log, and says how often a window will fail.

All that it gives are statistical estimates. A log passes through these modules in turn:

    outcomes      reduces each row to a hit or a miss
    translation   turns the objective into a rule on those, and milder rules back into objectives
    rules         states each rule as a count in a log and as a pattern in a chain
    memories      lists what a chain may remember of earlier rows; `periods` finds a log's rhythm
    compression   shortens the log, so that a pass over it is quick
    fitting       fits hidden modes by Baum-Welch, with the `likelihood`, and gives a `chain`
    selection     tries chains of several sizes, and ranks them
    evidence      sets counted outages beside predicted ones, for milder rules
    resampling    refits the plausible chains to reweighted logs, which gives the interval
    prism         writes the chosen chain as text
    solving       asks the engine about that text; past its reach, `first_failure` simulates
    conditioning  lets such a simulation begin at an outage, however rare
    doubts        says when not to trust the result
    estimation    runs all of these
"""
