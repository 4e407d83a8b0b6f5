"""This package holds the bundled models, their property files, a log and a shielded learner."""

from pathlib import Path

from storm_window.support.errors import ModelError, unknown

_SUFFIXES = (".nm", ".pm", ".props", ".py", ".gz")


def bundled() -> dict[str, Path]:
    """Return the path of each bundled file, by its name."""
    files = sorted(Path(__file__).parent.glob("[!_]*"))
    return {file.name: file for file in files if file.suffix in _SUFFIXES}


def example(name: str) -> Path:
    """Find a bundled model or log.

    Args:
        name: The name of its file, with or without the suffix, such as "server.nm" or "server".

    Returns:
        The path of the file.

    Raises:
        ModelError: There is no such example. The message lists those that exist.

    Example:
        >>> sw.example("server").name
        'server.nm'
    """
    files = bundled()
    for file in files.values():
        if name in (file.name, file.name.partition(".")[0]):
            return file
    raise ModelError(unknown("example", str(name), files))
