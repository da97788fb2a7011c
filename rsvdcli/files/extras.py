"""The libraries of the `science` extra."""

from importlib import import_module
from typing import Any


def library(module: str, format_name: str) -> Any:
    """Import one, or say how to get it."""
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f'{format_name} needs the "science" extra: pip install ".[science]"'
        ) from None
