"""Query text to frozen objects and back."""
