"""This module leads from a model's files to its arrays, by picking the reader for their format.

The readers of JANI and of explicit files are imported on use, so that other models load sooner.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from storm_window.mdp.built_constants import check_given_with_file
from storm_window.mdp.model import ModelData
from storm_window.readers.built.file import BuiltFile
from storm_window.readers.constants import Declarations
from storm_window.readers.outline import Kind, Outline, outline_of_model
from storm_window.readers.prism.file import PrismFile
from storm_window.readers.source import Source
from storm_window.readers.stored import kind_of_drn, kind_of_umb, read_drn, read_umb
from storm_window.support.errors import ModelError, unknown
from storm_window.support.numeric.rationals import Constant
from storm_window.support.phases import phase

if TYPE_CHECKING:
    from storm_window.readers.jani.file import JaniFile


def _parsed(source: Source) -> "PrismFile | JaniFile | None":
    """Parse a model that is written in a language, or return None for any other format."""
    if source.format == "jani":
        from storm_window.readers.jani.file import JaniFile

        return JaniFile(source)
    return PrismFile(source) if source.format == "prism" else None


def declarations_of(source: Source) -> Declarations:
    """Return the constants of a model, without building it."""
    if file := _parsed(source):
        return file.declarations
    if built := BuiltFile.of(source):
        return Declarations(defined=built.constants, is_built=True)
    return Declarations()


def kind_of_model(source: Source) -> Kind:
    """Return the kind of a model, without building it."""
    if file := _parsed(source):
        return Kind(file.kind != "dtmc", isinstance(file, PrismFile) and file.has_intervals)
    if built := BuiltFile.of(source):
        return Kind(built.is_declared_mdp, built.has_intervals)
    if source.format == "explicit":
        from storm_window.readers.explicit.file import kind_of_explicit

        return kind_of_explicit(source)
    return kind_of_umb(source) if source.format == "umb" else kind_of_drn(source)


def outline_of(source: Source) -> Outline:
    """Return the names in a model.

    A PRISM or JANI model is not built for this, since it may be large or have open constants.
    """
    if file := _parsed(source):
        declared = [*file.declarations.open, *file.declarations.defined]
        return replace(file.outline(), constants=declared)
    return outline_of_model(build_model(source, {}, parametric=False))


@phase("build")
def build_model(
    source: Source, constants: Mapping[str, Constant], *, parametric: bool
) -> ModelData:
    """Build or read the model. If it is `parametric`, real constants may stay open."""
    if file := _parsed(source):
        file.declarations.check_known(source.name, constants)
        if parametric and file.kind != "dtmc":
            raise ModelError(
                f"{source.name} is an MDP, and only chains can be parametric. "
                "Declare it dtmc, or give every constant a value."
            )
        return replace(file.build(constants, parametric=parametric), given_constants=(*constants,))
    if not parametric and (built := BuiltFile.of(source)):
        return _as_built(built.model(), constants)
    # The other formats have no constants, so this refuses any.
    Declarations().check_known(source.name, constants)
    if source.format == "drn":
        return read_drn(source, parametric=parametric)
    if parametric:
        raise ModelError(f"{source.name} cannot hold parameters. Use a PRISM, JANI or DRN file.")
    if source.format == "explicit":
        from storm_window.readers.explicit.file import read_explicit

        return read_explicit(source)
    return read_umb(source)


def _as_built(model: ModelData, constants: Mapping[str, Constant]) -> ModelData:
    """Return a saved model, after checking that the constants are those that built it."""
    for name, value in constants.items():
        if name not in model.scope.constants:
            raise ModelError(f"{model.name}: {unknown('constant', name, model.scope.constants)}")
        check_given_with_file(model.name, model.scope, name, value)
    return model
