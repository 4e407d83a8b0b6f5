"""This module reads a log from a Parquet file, with the optional package pyarrow."""

import io
from collections.abc import Iterable
from dataclasses import replace

from storm_window.logs.formats.frames import read_frame
from storm_window.logs.table import Log, Wanted, column_places
from storm_window.support.errors import ModelError, QueryError

SIGNATURE = b"PAR1"


def read_parquet(name: str, chunks: Iterable[bytes], wanted: Wanted) -> Log:
    """Read the wanted columns. The chunks are the file's bytes, which a pipe gives only once."""
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise QueryError(
            f"{name} is a Parquet file, which needs pyarrow. Install it with: "
            "pip install 'storm-window[parquet]'"
        ) from None
    try:
        file = parquet.ParquetFile(io.BytesIO(b"".join(chunks)))
        titles = [file.schema.column(place).path for place in range(len(file.schema))]
        chosen = {titles[place] for place in column_places(name, titles, wanted).values()}
        table = file.read(sorted(chosen) or titles[:1])
    except (pyarrow.ArrowException, OSError) as error:
        raise ModelError(f"{name} is damaged ({error}). Copy or export it again.") from None
    return replace(read_frame(table, wanted, name), titles=titles)
