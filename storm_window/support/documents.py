"""This module names the type of JSON documents."""

from typing import Any, TypeAlias

# A JSON document or any part of one. Its reader turns the exceptions of a wrong shape into errors.
Json: TypeAlias = Any
