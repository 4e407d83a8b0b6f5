"""The algorithms that questions share. None of them knows which window condition it has."""
