"""The bundled models."""

from pathlib import Path

from storm_window.support.errors import ModelError, unknown


def bundled() -> dict[str, Path]:
    files = sorted(Path(__file__).parent.glob("[!_]*"))
    return {file.name: file for file in files if file.suffix in (".nm", ".pm", ".props", ".py")}


def example(name: str) -> Path:
    """The path of the bundled model with this `name`, such as "server.nm" or "server"."""
    files = bundled()
    for file in files.values():
        if name in (file.name, file.stem):
            return file
    raise ModelError(unknown("example", str(name), files))
