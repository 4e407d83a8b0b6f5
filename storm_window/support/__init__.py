"""What every other folder needs: errors, limits, numbers, the operating system and compilation."""
