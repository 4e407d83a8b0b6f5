"""This package reads models, with one reader for each format. `loading` picks the reader."""
