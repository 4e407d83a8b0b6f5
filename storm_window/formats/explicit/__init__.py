"""Models that list their transitions, as Storm and PRISM export them."""
