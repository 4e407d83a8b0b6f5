"""This module finds out before a command's work, not after it, that a result could not be saved."""

from collections.abc import Iterable
from pathlib import Path

from storm_window.support.errors import QueryError
from storm_window.support.system.files import output_format


def check_writable(path: str, model: str, props: str | None = None) -> None:
    """Refuse a path that is in no folder, or is that of the model or of the property file."""
    if not Path(path).parent.is_dir() or Path(path).is_dir():
        raise QueryError(f"cannot write {path}. Choose a file in a folder that exists.")
    for role, source in (("model", model), ("queries", props)):
        if source and Path(path).resolve() == Path(source).resolve():
            raise QueryError(f"writing {path} would replace the {role}. Choose another name.")


def check_output(path: str, suffixes: Iterable[str], model: str, props: str | None = None) -> None:
    """Refuse a path that has none of the suffixes, or is not writable."""
    suffix = output_format(path, suffixes)
    check_writable(path, model, props)
    if suffix == ".c":
        from storm_window.strategy.c_code.writing import header_beside

        header_beside(path)


def check_picture(path: str, model: str, props: str | None = None) -> None:
    """Refuse a path to which no picture can be written."""
    from storm_window.experiments.pictures.figure import picture_format

    picture_format(path)
    check_writable(path, model, props)
