"""This package gives PRISM's expressions one grammar and one exact meaning.

Models and queries share them, and JANI's expressions are translated into the same trees.
"""
