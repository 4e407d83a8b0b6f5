"""This package has a reader for each format of logs. Each gives a `table.Log`.

sources         gives the text of a file or a stream in blocks, whatever its encoding
csv_files       reads delimited text, whose `csv_layout` it finds and whose `csv_cells` it cuts
json_lines      reads a JSON object a line, as `records`
ping            reads the output of ping, and `cyclictest` that of cyclictest
frames          reads Python's objects, and `parquet` the files of that name
"""
