"""A study's finished fits on disk: a line of JSON that says what the study is, then one for each fit."""

import json
import os
from pathlib import Path
from typing import Any

from ..options.settings import SETTINGS

_FORMAT = {"format": "mlgibbs study 1"}
_NO_OWN_CHOICES = {"samplers": [], "only": False, "own_levels": None}


def has_released_priors(path: str | os.PathLike[str] | None) -> bool:
    """Whether the file holds a study that began when the default priors were Gamma priors."""
    header, *rest = (Path(path).read_bytes() if path and Path(path).exists() else b"").split(b"\n", 1)
    return bool(rest) and b'"default_priors"' not in header


class Checkpoint:
    """Opens the file, or begins it. Raises a ValueError if it holds anything but this study.

    Args:
        path: the file.
        identity: all that decides the study's results, as JSON values.

    Attributes:
        records: the fits that it held.
    """

    def __init__(self, path: str | os.PathLike[str], identity: dict[str, Any]) -> None:
        self._path, header = Path(path), json.loads(json.dumps(_FORMAT | identity))
        stored = self._path.read_bytes() if self._path.exists() else b""
        *lines, torn = stored.split(b"\n")
        if not lines and not _line(header).startswith(torn):
            raise self._damaged()
        try:
            self.records: list[dict[str, Any]] = [dict(json.loads(line)) for line in lines]
        except (ValueError, TypeError):
            raise self._damaged() from None
        if lines:
            self._check(self.records.pop(0), header)
        if torn:  # The process died while it wrote.
            os.truncate(self._path, len(stored) - len(torn))
        if not lines:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self.add(header)

    def add(self, record: dict[str, Any]) -> None:
        """Append ``record``, so that it survives a power cut."""
        with self._path.open("ab") as file:
            file.write(_line(record))
            file.flush()
            os.fsync(file.fileno())

    def _check(self, stored: dict[str, Any], header: dict[str, Any]) -> None:
        if stored.get("format") != header["format"]:
            raise self._damaged()
        # A setting that is newer than the file had its default.
        stored = {name: each.default for name, each in SETTINGS.items()} | _NO_OWN_CHOICES | stored
        stored.setdefault("sets_levels", header.get("sets_levels"))  # An older file does not say.
        differences = [
            "other data, folds or priors" if name == "data" else f"{name} {stored.get(name)}, not {value}"
            for name, value in header.items()
            if stored.get(name) != value
        ]
        if differences:
            raise ValueError(
                f"{self._path} holds a study with {'; '.join(differences)}. Repeat that study to resume it, "
                "or store this one elsewhere."
            )
        if not all({"fold", "fit", "worker", "sampling_seconds"} <= set(record) for record in self.records):
            raise self._damaged()

    def _damaged(self) -> ValueError:
        return ValueError(
            f"{self._path} is damaged, or is not the checkpoint of a study. Move it, or choose another place."
        )


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record).encode() + b"\n"
