"""PRISM files: parsed, renamed and composed here, and then lowered for Storm to build."""
