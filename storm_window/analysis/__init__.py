"""One file for each question. None of them knows which window condition it has."""
