"""Window conditions: their monitors and their games."""
