"""This module has the figure that `plot` returns."""

import io

from matplotlib.figure import Figure


class ShownFigure(Figure):
    """A notebook shows this figure at once, and matplotlib's own only after pyplot is used."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=100)
        return picture.getvalue()
