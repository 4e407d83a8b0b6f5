"""This module names the objects that stormpy hands us, since it has no type hints."""

from typing import Any, TypeAlias

# A sparse DTMC or MDP.
StormModel: TypeAlias = Any
# A stormpy.Scheduler.
StormScheduler: TypeAlias = Any
# A stormpy.Rational, and a stormpy.RationalFunction of a model's parameters.
StormRational: TypeAlias = Any
StormFunction: TypeAlias = Any
# A stormpy.Interval of floats, or a stormpy.RationalInterval.
StormInterval: TypeAlias = Any
# The numerator or the denominator of such a function.
StormPolynomial: TypeAlias = Any
