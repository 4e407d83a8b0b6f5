"""The parity condition: a window closes once its least priority is even."""
