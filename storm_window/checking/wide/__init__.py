"""This package bounds how often a sliding window fails in a chain, without any histories.

The product with a monitor has C(k, m) histories for at most m misses in k steps. But the chance of
an event on a few windows is a sum over runs, and a walk over states and counts adds that up.

    chain           the chain with its window, and the walk along one window
    rates           the long-run share of failing windows, and of outages
    first_failure   when and where the first failure comes, if that is within two windows
    mean_time       the mean time to failure, from that
    risk            the chance of a failure within a mission, from that
    measures        one interface to those three

Throughout, k is the size of the window, P is the matrix of the chain, and X(t) is the state at
position t. The window that ends at t has the k steps before t, so the first ends at k. T is the
first position at which a window fails.
"""
