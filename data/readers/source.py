"""A file's bytes and lines, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from ..dataset import limits
from ..dataset.wording import counted
from .repeats import WINDOW_BYTES, is_repetitive, require_few_repeats

PROBE_BYTES = 2**22
BGZIP_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
PIP_NAMES = {"sklearn": "scikit-learn"}
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A byte that is not UTF-8 is decoded as a lone surrogate, and then looked up in Windows-1252.
STRAY = re.compile("[\udc80-\udcff]")
WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def needs(module: str, purpose: str) -> Any:
    """Import an optional library, or say what `purpose` needs and how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        package = PIP_NAMES.get(package, package)
        raise ImportError(f"{purpose} needs {package}: pip install {package}") from error


@contextmanager
def damage_reported(path: Path, kind: str) -> Iterator[None]:
    """Libraries meet a damaged file with exceptions of every type; the user needs one message."""
    try:
        yield
    except (MemoryError, PermissionError):
        raise
    except Exception as error:
        cause = str(error).replace(str(path), path.name).strip().partition("\n")[0][:200].rstrip(".")
        raise ValueError(
            f"{path.name} is damaged, or not {kind} ({cause or type(error).__name__}). Save or copy it again."
        ) from error


def zip_members(path: Path) -> list[str]:
    """The names in an archive. Python never unpacks more than the sizes that are checked here."""
    with damage_reported(path, "a whole archive"), zipfile.ZipFile(path) as archive:
        limits.require_unpacked(sum(member.file_size for member in archive.infolist()), path.name)
        return archive.namelist()


class _Guarded(io.RawIOBase):
    """Unpacked bytes, held to the limits of size."""

    def __init__(self, name: str, file: io.BufferedReader) -> None:
        magic = file.peek(4)
        self._name, self._total, self._line = name, 0, 0
        self.packed = magic.startswith(b"\x1f\x8b") or re.match(b"BZh[1-9]1AY", magic) is not None
        self._file, self._open = file, (bz2 if magic[:1] == b"B" else gzip).open
        self._stream: Any = self._open(file) if self.packed else file
        self._recent, self._is_skimmed = bytearray(), False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            block = self._stream.read(len(buffer))
        except (OSError, EOFError, zlib.error) as error:
            place = f" after line {self._whole_lines():,}" if self.packed else ""
            raise ValueError(
                f"{self._name} is cut short or damaged{place} ({error}). Copy it again."
            ) from error
        if not block and self.packed and _lacks_last_block(self._file):
            raise ValueError(
                f"{self._name} is cut short after line {self._whole_lines():,}: it lacks the empty block "
                "with which bgzip ends a file. Copy it again."
            )
        self._total += len(block)
        self._line = 0 if b"\n" in block or b"\r" in block else self._line + len(block)
        if self.packed:
            limits.require_unpacked(self._total, self._name)
            self._watch_for_repeats(block)
        limits.require_line(self._line, self._name)
        buffer[: len(block)] = block
        return len(block)

    def _watch_for_repeats(self, block: bytes) -> None:
        """At the first long run of blank or repeated lines, scan the whole file to see if it has too many."""
        if self._is_skimmed:
            return
        self._recent += block
        if len(self._recent) >= WINDOW_BYTES:
            if is_repetitive(self._recent[-WINDOW_BYTES:]):
                with self._open(self._file.name) as unpacked:
                    require_few_repeats(unpacked, self._name)
                self._is_skimmed = True
            self._recent.clear()

    def _whole_lines(self) -> int:
        """How many lines can be unpacked. Counting them on the way would slow down every sound file."""
        self._file.seek(0)
        count, stream = 0, self._open(self._file)
        with suppress(OSError, EOFError, zlib.error):
            while block := stream.read1(2**16):
                count += block.count(b"\n")
        return count


def _lacks_last_block(file: io.BufferedReader) -> bool:
    """Whether bgzip wrote the file, and its end is lost. Each of its blocks is a whole gzip file."""
    file.seek(0)
    start = file.read(16)
    file.seek(max(0, file.seek(0, os.SEEK_END) - len(BGZIP_END)))
    return file.read() != BGZIP_END and (start[:4], start[12:]) == (BGZIP_END[:4], BGZIP_END[12:16])


def probe(path: Path) -> tuple[bytes, int]:
    """The first unpacked bytes, and the whole size that they suggest."""
    with path.open("rb") as file:
        stream = _Guarded(path.name, file)
        start = stream.read(PROBE_BYTES if stream.packed else 2**16) or b""
        size = path.stat().st_size
        if stream.packed:
            size = len(start) * size // max(file.tell(), 1)
            limits.require_unpacked(size, path.name)
    return start[: 2**16], size


def encoding_of(start: bytes) -> str:
    """The encoding that a file's first bytes show, by a byte-order mark or by the zeros of UTF-16."""
    for mark, encoding in MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 and start[low::2].count(0) <= len(start) / 100:
            return encoding
    return "utf-8-sig"


class Lines:
    """Decoded lines, counted as they are taken. `size` is the text's rough length."""

    def __init__(self, name: str, file: IO[str], size: int) -> None:
        self.name, self.size, self.taken = name, size, 0
        self._file, self._strays = file, 0
        self._returned: list[str] = []

    def take(self, characters: int) -> list[str]:
        """Whole lines, of about this length in all; none at the end of the file."""
        try:
            lines = self._file.readlines(characters)
        except UnicodeError:
            raise ValueError(f"{self.name} is broken UTF-16 or UTF-32 text. Save it as UTF-8.") from None
        if not all(map(str.isascii, lines)):
            for place, line in enumerate(lines):
                if not line.isascii() and STRAY.search(line):
                    lines[place] = line.translate(WINDOWS)
                    self._strays += 1
        lines, self._returned = self._returned + lines, []
        self.taken += len(lines)
        return lines

    def __iter__(self) -> Iterator[str]:
        """The remaining lines, one by one. They are taken, and so counted, a batch ahead."""
        while batch := self.take(2**16):
            yield from batch

    def give_back(self, lines: list[str]) -> None:
        """Let the next `take` start with these lines again."""
        self._returned = lines + self._returned
        self.taken -= len(lines)

    @property
    def notes(self) -> list[str]:
        """A note on the lines that were not UTF-8, if there were any."""
        note = (
            f"Read {counted(self._strays, 'line')} of {self.name} as Windows-1252. "
            "If letters look wrong, save the file as UTF-8."
        )
        return [note] if self._strays else []


@contextmanager
def open_lines(path: Path) -> Iterator[Lines]:
    """Open a text file, which may be compressed, for reading in batches of lines."""
    start, size = probe(path)
    encoding = encoding_of(start)
    errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
    with path.open("rb") as file:
        text = io.TextIOWrapper(io.BufferedReader(_Guarded(path.name, file)), encoding, errors)
        yield Lines(path.name, text, size)


def require_file(path: Path) -> Path:
    """The `path`, if it is that of an ordinary file."""
    path.stat()  # A missing file raises the usual FileNotFoundError.
    if not path.is_file():
        raise ValueError(f"{path.name or path} is a folder, a pipe or a device. Name a file.")
    return path
