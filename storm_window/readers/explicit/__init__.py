"""This package reads models that list their transitions, as Storm and PRISM export them.

Storm's own reader is not used, because it rejects negative rewards and has no exact mode.
"""
