"""The file of a saved run: a ZIP archive of one JSON document and the NumPy arrays that it points to."""

import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from tokenize import TokenError
from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..numerics.memory import require_memory
from ..numerics.system import replacing
from .migrations import migrated

FORMAT, VERSION = "mlgibbs-run", 3
_DOCUMENT = "run.json"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    LookupError,
    TypeError,
    ValueError,
    RuntimeError,
)


def write(path: str | os.PathLike[str], tree: dict[str, Any]) -> None:
    arrays: list[Array] = []

    def encode(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if hasattr(value, "to_tree"):  # such as a term's root
            return value.to_tree()
        arrays.append(value)
        return {"$array": len(arrays) - 1}

    document = json.dumps({"format": FORMAT, "version": VERSION, **tree}, default=encode)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_DOCUMENT, document)
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """The file's tree. An error in reading it, even inside the caller's ``with``, counts as damage."""
    with open(path, "rb") as file:
        if file.read(2) != b"PK":
            raise ValueError(f"{path} is not a saved run. Make one with `mlgibbs fit --out` or Run.save.")
        with _as_damage(path):
            archive = zipfile.ZipFile(file)
            require_memory(sum(member.file_size for member in archive.infolist()), f"Opening {path}", "")
            document = archive.read(_DOCUMENT) if _DOCUMENT in archive.namelist() else "{}"
            header = dict(json.loads(document))
            newer = header.get("format") == FORMAT and header["version"] > VERSION
        if header.get("format") != FORMAT:
            raise ValueError(f"{path} is an archive, not a saved run. Make one with mlgibbs fit.")
        if newer:
            raise ValueError(
                f"{path} has format version {header['version']}, from a newer release; this one reads up to "
                f"version {VERSION}. Upgrade mlgibbs."
            )

        def decode(entry: dict[str, Any]) -> Any:
            if list(entry) != ["$array"]:
                return entry
            with archive.open(f"{entry['$array']}.npy") as member:
                try:
                    array = np.lib.format.read_array(member, allow_pickle=False)
                except (MemoryError, SyntaxError, TokenError):  # the true sizes were checked above
                    raise ValueError("an array's header is wrong") from None
                if member.read(1):  # reaching the end also tests the checksum
                    raise ValueError("an array is longer than its header says")
                return array

        with _as_damage(path):
            yield migrated(json.loads(document, object_hook=decode))


@contextmanager
def _as_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise ValueError(f"{path} is damaged or cut short ({error}). Restore a copy, or fit again.") from None
