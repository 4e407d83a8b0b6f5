"""A sweep's CSV file, which people open, edit and save again."""
