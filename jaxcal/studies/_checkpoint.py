"""Finished pieces of a study, each in a NumPy archive that says what it was computed from."""

import hashlib
import json
import os
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jaxcal._support import check_writable, replacing

_FORMAT = "jaxcal study checkpoint"
_VERSION = 1
# Raise it when the same settings and data would give other forecasts, beyond rounding, or other
# pieces. The tests on the stored checkpoints notice such a change.
_SCHEME = 1

Arrays = dict[str, np.ndarray]


def fingerprint(arrays: Iterable[Any]) -> str:
    """A hash of numeric data. It is taken in float32, since logarithms vary between machines."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(repr(np.shape(array)).encode())
        digest.update(np.asarray(array, "<f4").tobytes())
    return digest.hexdigest()


class Checkpoint:
    """A folder of pieces that share one `identity`: the settings and data that shape them."""

    def __init__(self, folder: str | os.PathLike[str], identity: Mapping[str, Any]) -> None:
        self._folder = Path(folder)
        header = {"format": _FORMAT, "version": _VERSION, "scheme": _SCHEME, **identity}
        self._header = json.loads(json.dumps(header))
        if not self._folder.exists():
            check_writable(self._folder)
        elif not self._folder.is_dir():
            raise ValueError(f"The checkpoint {self._folder} is a file. Name a folder.")
        self._folder.mkdir(exist_ok=True)
        check_writable(self._folder / "piece.npz")

    def load(self, name: str) -> Arrays | None:
        """The piece, or None if it is not finished."""
        path = self._folder / f"{name}.npz"
        if not path.exists():
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = dict(json.loads(arrays.pop("header").item()))
        except (ValueError, TypeError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
            raise ValueError(
                f"{path} is damaged or not a checkpoint. Delete it, and it is computed again."
            ) from None
        keys = dict.fromkeys([*self._header, *header])
        changed = [key for key in keys if header.get(key) != self._header.get(key)]
        if changed:
            raise ValueError(
                f"{self._folder} holds work that differs from this run in: {', '.join(changed)}. "
                "Delete that folder to start again, or choose another output."
            )
        return arrays

    def save(self, name: str, arrays: Arrays) -> None:
        contents: dict[str, Any] = {"header": json.dumps(self._header), **arrays}
        with replacing(self._folder / f"{name}.npz") as scratch, scratch.open("wb") as file:
            np.savez(file, **contents)
