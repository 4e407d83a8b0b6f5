"""Several parts that one controller must serve together."""
