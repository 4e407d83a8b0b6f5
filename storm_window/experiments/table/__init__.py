"""This package keeps a sweep's CSV file, which people open, edit and save again.

`file` decides which rows still count. It asks the checksums in the `manifest`, or `version1` for a
file without them. `layout` finds the columns, and `cells` reads and writes a row.
"""
