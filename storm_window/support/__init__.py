"""This package has what all others need: errors, limits, numbers, the system and compilation."""
