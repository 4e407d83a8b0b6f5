"""One file for each question: what it accepts, how it is solved, and how its answer reads."""
