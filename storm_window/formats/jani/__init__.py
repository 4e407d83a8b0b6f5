"""JANI files: read into automata with our expressions, and then lowered for Storm to build."""
