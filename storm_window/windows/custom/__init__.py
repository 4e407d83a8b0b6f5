"""In a user's own condition, a window closes as soon as their `Monitor` says so."""
