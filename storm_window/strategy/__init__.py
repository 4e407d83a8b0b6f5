"""This package holds strategies and shields, once a solver or a user has made them.

Both are machines: graphs of the (state, memory) pairs that a run can reach. A strategy takes one
choice at each pair, and a shield allows a set of them. What only shields need is in `shield`.

    machine                     the graph, and the Mealy machine
    chain, induced_chain        the Markov chain that a strategy induces, for us and for Storm
    loading                     whatever a user gives as a strategy; it calls policy, randomised,
                                policy_table and json_format
    saving                      the files that are written; it calls the modules *_format
    c_code                      a strategy or a shield as C, for the device that runs it
    identity                    how a file names states and recognises its model
    documents, file             JSON files as Python objects
    controller                  a saved strategy in a control loop
    simulator, run_table        random runs of a chain
    verifier                    what a strategy achieves, and whether a shield is right

A deployment runs `documents`, `file` and `controller`, so they import neither Storm nor numba.
"""
