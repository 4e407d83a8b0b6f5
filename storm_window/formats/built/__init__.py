"""A built model as a file: a UMB archive for Storm, with the exact model in files of our own."""
