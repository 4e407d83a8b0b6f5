"""This module packs the values of a state's variables into a key of a few unsigned words.

A key is a number in mixed radix: each variable is a digit, which counts from its least value. One
word is enough unless the ranges multiply to more than 2^64.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from storm_window.strategy.c_code.rules import Variable
from storm_window.support.numeric.arrays import Array

_KEYS_OF_A_WORD = 2**64


class Keys(NamedTuple):
    """The keys of some rules come with the way to compute them.

    Attributes:
        of_rule: A row of words for each rule, of the narrowest type that holds them.
        first_variable: The offsets of each word's variables.
        strides: What one unit of each variable adds to its word.
    """

    of_rule: Array
    first_variable: list[int]
    strides: list[int]


def packed(variables: Sequence[Variable]) -> Keys:
    words = [np.zeros(len(variables[0].values), np.uint64)]
    first_variable = [0]
    strides = []
    keys_in_word = 1
    for place, variable in enumerate(variables):
        radix = variable.most - variable.least + 1
        if keys_in_word * radix > _KEYS_OF_A_WORD:
            words.append(np.zeros_like(words[0]))
            first_variable.append(place)
            keys_in_word = 1
        # A variable that never changes may follow a full word, where no stride would fit.
        strides.append(keys_in_word if radix > 1 else 0)
        digits = (variable.values - variable.least).view(np.uint64)
        words[-1] += digits * np.uint64(strides[-1])
        keys_in_word *= radix
    word_type = np.min_scalar_type(keys_in_word - 1) if len(words) == 1 else np.dtype(np.uint64)
    return Keys(np.stack(words, 1).astype(word_type), [*first_variable, len(variables)], strides)
