"""The libraries of the extras."""

from importlib import import_module
from typing import Any


def library(module: str, format_name: str, extra: str = "science") -> Any:
    """Import one, or say how to get it."""
    try:
        return import_module(module)
    except ImportError:
        raise ValueError(
            f'{format_name} needs the "{extra}" extra: pip install ".[{extra}]"'
        ) from None
