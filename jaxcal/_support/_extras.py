"""Importing optional dependencies."""

import importlib
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import `module`, or say how to install the extra that provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, from jaxcal's '{extra}' extra. In your clone of jaxcal, run: "
            f'pip install ".[{extra}]" (or, anywhere: pip install {package})'
        ) from error
