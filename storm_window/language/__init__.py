"""PRISM's expressions: one grammar and one exact meaning, for models and queries alike."""
