"""Everything that calls stormpy."""
