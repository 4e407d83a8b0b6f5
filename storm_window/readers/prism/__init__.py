"""This package reads PRISM files. It parses, renames and composes them, and lowers them for Storm.

`file` leads through the steps: `parser` gives the tree of `syntax`, `renaming` writes out copies of
modules, `composition` finds how they synchronise, `writer` makes the program that Storm builds, and
`rewards` evaluates the reward structures on the result.
"""
