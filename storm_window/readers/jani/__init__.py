"""This package reads JANI models. Storm builds their states, and we give them their exact meaning.

`file` leads through three stages:

1. `reader` turns the document into a `network` of automata with our expressions. Functions are
   inlined (`expressions`), and arrays become their elements (`arrays`, `layout`, `variables`).
2. `writer` lowers the network to a plain document, which Storm builds. It declares the state
   (`storage`), passes values from one level of a step to the next (`staging`), and adds `markers`
   that show which edges and destinations each branch takes.
3. `steps` reads the markers off the built model, and `merging` removes their traces. `replay` then
   makes the assignments of each branch again, exactly. That gives the `rewards`, and checks the
   successors that `staging` cannot prove Storm to get right.
"""
