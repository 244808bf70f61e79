"""A visitor's files, written piece by piece into a folder of their own."""

import os
import re
import shutil
import tempfile
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from ..style import counted

MOST_BYTES = 4 * 10**9  # This caps all of a visitor's files together.
MOST_FILES = 100  # PLINK has three files for each chromosome.
_LONGEST_NAME_BYTES = 200
# These characters would lead out of the folder, or cannot be stored in a name on this system.
_UNFIT = re.compile(r'[\x00-\x1f/\\<>:"|?*]' if os.name == "nt" else r"[\x00-\x1f/\\]")


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.1f} MB" if size >= 1e5 else f"{size / 1e3:,.1f} kB"


class UploadFolder:
    """A temporary folder that takes files of announced sizes. A name is never followed as a path."""

    def __init__(self) -> None:
        self.files: dict[str, Path] = {}  # Only whole files are listed, oldest first.
        self.received = self.expected = 0  # These count the bytes of the upload under way.
        self._due: deque[tuple[str, int]] = deque()
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def announce(self, files: Sequence[tuple[str, int]]) -> list[str]:
        """Expect these names and sizes, in order, and return the names that the files will have."""
        self.abandon()
        sizes = {_stored_name(name): size for name, size in files}
        if len(sizes) < len(files):
            raise ValueError("Two of these files have the same name. Rename one.")
        for name, size in sizes.items():
            if not isinstance(size, int) or size <= 0:
                raise ValueError(f"{name} is empty, or is a folder. Choose a file that holds data.")
        together = {name: path.stat().st_size for name, path in self.files.items()} | sizes
        if len(together) > MOST_FILES or sum(together.values()) > MOST_BYTES:
            raise ValueError(
                f"That makes {counted(len(together), 'file')} and {megabytes(sum(together.values()))}, and a "
                f"page holds {MOST_FILES} files and {megabytes(MOST_BYTES)}. Remove some, or use the command "
                "“mlgibbs fit”."
            )
        needed, free = sum(sizes.values()), shutil.disk_usage(tempfile.gettempdir()).free
        if needed > free:
            raise ValueError(
                f"The upload needs {megabytes(needed)} of disk space, and {megabytes(free)} is free. "
                "Make room, or use the command “mlgibbs fit”, which reads a file where it is."
            )
        self._due, self.expected = deque(sizes.items()), needed
        return list(sizes)

    def write(self, piece: bytes) -> bool:
        """Add to the file that is due, and tell whether all have now arrived."""
        if not self._due:
            raise ValueError("No upload is under way. Choose the files again.")
        name, size = self._due[0]
        try:
            with self._partial.open("ab") as partial:
                if partial.tell() + len(piece) > size:
                    raise ValueError(f"{name} is longer than the browser said. Choose it again.")
                partial.write(piece)
                whole = partial.tell() == size
            if whole:
                self.files.pop(name, None)
                self.files[name] = self._partial.replace(self._files_folder / name)
                self._due.popleft()
        except (OSError, ValueError) as error:
            self.abandon()
            reason = f"{name} could not be stored: {error.strerror}." if isinstance(error, OSError) else error
            raise ValueError(reason) from None
        self.received += len(piece)
        return not self._due

    def abandon(self) -> None:
        """Forget the upload under way."""
        self._due.clear()
        self.received = self.expected = 0
        if self._folder:
            self._partial.unlink(missing_ok=True)

    def clear(self) -> None:
        """Remove every file from the disk."""
        self.abandon()
        if self._folder:
            self._folder.cleanup()
        self.files, self._folder = {}, None

    def without_folder(self, message: str) -> str:
        """A reader's message, with the files under the names that the visitor knows."""
        return message.replace(f"{self._files_folder}{os.sep}", "") if self._folder else message

    @property
    def _files_folder(self) -> Path:
        if self._folder is None:
            self._folder = tempfile.TemporaryDirectory(prefix="mlgibbs-upload-", ignore_cleanup_errors=True)
            Path(self._folder.name, "files").mkdir()
        return Path(self._folder.name, "files")

    @property
    def _partial(self) -> Path:
        return self._files_folder.with_name("partial")


def _stored_name(name: str) -> str:
    """The name made fit for a file. A long one keeps its end, which tells the format."""
    fit = _UNFIT.sub("_", str(name)).encode(errors="replace")[-_LONGEST_NAME_BYTES:].decode(errors="ignore")
    return fit if fit.strip(". ") else "unnamed"
