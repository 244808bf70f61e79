"""The paper's public matrices: fetched on first use, checked against the paper's table, and kept."""

import sys
import tempfile
import zipfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

import numpy as np
from platformdirs import user_cache_path
from scipy import sparse

from ..dataset.arrays import Matrix
from ..dataset.container import Dataset
from ..readers import read_table
from ..readers.source import damage_reported, needs, zip_members
from ..readers.table import Request

TIMEOUT_SECONDS = 30
SPARSE_BELOW = 0.25  # the proportion of non-zeros under which a dense file is stored sparse


@dataclass(frozen=True)
class Download:
    """Where one of the paper's matrices lies, and what it must look like.

    Attributes:
        name: its name in the catalogue.
        address: the URL of its file.
        shape: its rows and columns in the paper's table.
        nonzeros: its non-zero entries there.
        member: the file inside a zip archive.
        skip: the number of leading columns that are no features.
        target: what the file's own target is, where it suits a regression.
    """

    name: str
    address: str
    shape: tuple[int, int]
    nonzeros: int
    member: str | None = None
    skip: int = 0
    target: str | None = None

    def load(self) -> Dataset:
        """The data set, from the cache if it is there and whole, and otherwise from its address."""
        path = cache_folder() / f"{self.name}.npz"
        with suppress(FileNotFoundError):
            try:
                return self._from_cache(path)
            except (ValueError, KeyError, EOFError, zipfile.BadZipFile):
                path.unlink()
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            file = self._fetch(Path(folder))
            try:
                arrays = self._convert(file)
            except ValueError as error:
                raise ValueError(
                    f"{self.address} did not give the paper's matrix, so nothing was kept. {error}"
                ) from None
            np.savez(whole := Path(folder, "checked.npz"), **arrays)  # pyright: ignore[reportArgumentType]
            whole.replace(path)
        return self._from_cache(path)

    def _fetch(self, folder: Path) -> Path:
        pooch, requests = (needs(name, f"Downloading {self.name}") for name in ("pooch", "requests"))
        file = folder / PurePosixPath(self.address).name
        try:
            pooch.HTTPDownloader(progressbar=sys.stderr.isatty(), timeout=TIMEOUT_SECONDS)(
                self.address, str(file), None
            )
        except requests.RequestException as error:
            if error.response is not None:
                cause = f"the server answered with error {error.response.status_code}"
            elif isinstance(error, requests.ConnectionError | requests.Timeout):
                cause = "the server cannot be reached, or fell silent"
            else:
                cause = "the transfer broke off"
            raise OSError(
                f"{self.name} could not be downloaded from {self.address}: {cause}. "
                "Check the connection and try again, or fetch the file yourself and give its path."
            ) from error
        return file

    def _convert(self, file: Path) -> dict[str, np.ndarray]:
        table = read_table(self._unpacked(file) if self.member else file, Request())
        X: Matrix = table.matrix[:, self.skip :]
        if table.open_ended and X.shape[1] < self.shape[1]:  # LIBSVM leaves out empty last columns
            X.resize(X.shape[0], self.shape[1])
        self._check(X)
        arrays = {"y": table.numbers(table.require("y", "the target"))} if self.target else {}
        if self.nonzeros >= SPARSE_BELOW * self.shape[0] * self.shape[1] and not sparse.issparse(X):
            return arrays | {"X": X}
        X = sparse.csr_array(X)
        return arrays | {"data": X.data, "indices": X.indices, "indptr": X.indptr}

    def _unpacked(self, file: Path) -> Path:
        found = [name for name in zip_members(file) if PurePosixPath(name).name == self.member]
        if not found:
            raise ValueError(f"The archive holds no {self.member}.")
        with damage_reported(file, "a whole archive"), zipfile.ZipFile(file) as archive:
            return Path(archive.extract(found[0], file.with_name("unpacked")))

    def _check(self, X: Matrix) -> None:
        full = self.nonzeros == X.shape[0] * X.shape[1]  # the paper counts every cell of a dense matrix
        nonzeros = X.nnz if sparse.issparse(X) else X.size if full else np.count_nonzero(X)
        if (X.shape, nonzeros) != (self.shape, self.nonzeros):
            raise ValueError(
                "It is {:,} × {:,} with {:,} non-zeros, not {:,} × {:,} with {:,}. ".format(
                    *X.shape, nonzeros, *self.shape, self.nonzeros
                )
                + "To use it anyway, fetch the file yourself and give its path."
            )

    def _from_cache(self, path: Path) -> Dataset:
        with path.open("rb") as file, np.load(file) as stored:
            if "X" in stored:
                X = stored["X"]
            else:
                X = sparse.csr_array((stored["data"], stored["indices"], stored["indptr"]), shape=self.shape)
            self._check(X)
            data = Dataset(X, name=self.name)
            return (
                replace(data, y=stored["y"], target_name=self.target)
                if self.target
                else data.with_simulated_target()
            )


def cache_folder() -> Path:
    """The folder in which downloaded matrices are kept."""
    return user_cache_path("mlgibbs") / "data"
