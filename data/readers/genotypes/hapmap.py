"""TASSEL's HapMap format: a line for each marker, with eleven columns about it and then its calls."""

import re
from pathlib import Path

import numpy as np

from ...dataset.wording import counted, listed, quoted
from ..source import open_lines
from ..table import Request, Table
from .calls import Calls
from .letters import ALLELES, alleles_of, commonest_ploidy, count_minor_alleles, note_counting, trained_indels
from .markers import MarkerList, site_lines
from .tokens import PADDING, even_tokens, tokens_between

SITE_COLUMNS = 11
SEPARATORS = "\t,; "
COLUMN_NAMES = '"?' + f'[{SEPARATORS}"]+'.join(("rs[#.]?", "(SNP)?alleles", "chromo?", "pos", "strand"))
HEADER = rf"(?i)(##.*\n+)*+(.*\n++){{0,10}}{COLUMN_NAMES}"  # A spreadsheet may have a title above it.
FIX = "Copy or export the file again."


def read_hapmap(path: Path, request: Request) -> Table:
    """Each marker's count of its minor allele. The calls decide the alleles, whatever their column says."""
    parser = None
    with open_lines(path) as lines:
        for sites, numbers in site_lines(lines):
            if parser is None:
                titles = next(n for n, line in enumerate(sites) if re.match(f"(?i){COLUMN_NAMES}", line))
                parser = _Parser(path.name, sites[titles], request)
                sites, numbers = sites[titles + 1 :], numbers[titles + 1 :]
            if sites:
                parser.add(sites, numbers)
        assert parser is not None
        return parser.table(lines.notes)


class _Parser:
    """Collects batches of markers, and makes a Table of them."""

    def __init__(self, name: str, header: str, request: Request) -> None:
        self.name, self.request = name, request
        self.separator = next(mark for mark in SEPARATORS if mark in header)
        self.taxa = [name.strip() for name in self._tabbed(header).rstrip().split("\t")[SITE_COLUMNS:]]
        if not self.taxa:
            raise ValueError(f"{name} has no calls after its first {SITE_COLUMNS} columns. {FIX}")
        self.markers, self.calls = MarkerList(), Calls(name, len(self.taxa))
        self.ploidy, self.known_indels = 0, trained_indels(request)
        self.disputed: list[str] = []
        self.strands: list[str] = []

    def _tabbed(self, line: str) -> str:
        line = line.replace('"', "")
        return line if self.separator == "\t" else line.replace(self.separator, "\t")

    def add(self, lines: list[str], numbers: list[int]) -> None:
        """Parse a batch of `lines`, which have these line `numbers`."""

        def error(site: int, fault: str) -> ValueError:
            return ValueError(f"{self.name}, line {numbers[site]}: {fault}. {FIX}")

        width, sites = SITE_COLUMNS + len(self.taxa), []
        for site, line in enumerate(map(self._tabbed, lines)):
            if line.count("\t") != width - 1 or line[-1:] != "\n":
                *_, before, last = ["", *(cells := line.rstrip().split("\t"))]
                if len(cells) != width:
                    raise error(site, f"it has {counted(len(cells), 'column')}, but the header has {width:,}")
                if line[-1] != "\n" and len(last) < len(before):
                    raise error(site, "the last call is not whole, so the file seems to be cut short")
                line = "\t".join(cells) + "\n"
            sites.append(line.split("\t", SITE_COLUMNS))
        names, declared, chromosomes, positions, strands, *_, cells = map(list, zip(*sites, strict=True))
        names, chromosomes, positions = ([*map(str.strip, each)] for each in (names, chromosomes, positions))

        codes, tokens = even_tokens(cells, len(self.taxa)) or _uneven_tokens(cells)
        codes, texts = codes.reshape(len(sites), -1), [token.decode() for token in tokens]
        calls = ["" if text in self.request.missing_words else alleles_of(text) for text in texts]
        sizes = np.array([-1 if call is None else len(call) for call in calls])
        if not self.ploidy and sizes.max() > 0:
            self.ploidy = commonest_ploidy(sizes, codes)
        if (is_wrong := (sizes != 0) & (sizes != self.ploidy)).any():
            site, taxon = np.argwhere(is_wrong[codes])[0]
            cell = quoted(texts[codes[site, taxon]])
            raise error(site, f"{cell}, of {quoted(self.taxa[taxon])}, is not a call like the others")

        uncounted = [self.request.uncounted_alleles.get(name, "") for name in names]
        indels = np.array([bool(re.search(r"-/[^-]|[^-]/-", alleles)) for alleles in declared])
        indels |= np.array([name in self.known_indels for name in names])
        found = count_minor_alleles(codes, [c or "" for c in calls], self.ploidy or 2, uncounted, indels)
        for name, given, minor, major in zip(names, declared, found.counted, found.others, strict=True):
            if given != "NA" and any(a in ALLELES and a not in given for a in minor + major):
                self.disputed.append(name)
        self.markers.add(chromosomes, positions, names, found.counted, found.others)
        self.strands += ("-" if strand.strip() == "-" else "+" for strand in strands)
        self.calls.add(found.calls, self.ploidy)

    def table(self, notes: list[str]) -> Table:
        """The batches so far, joined. The `notes` come first among its own."""
        table = self.calls.table(self.markers, self.taxa, notes)
        table.strands = self.strands if "-" in self.strands else None
        note_counting(table, self.markers.alleles, table.matrix_names, self.request)
        if self.disputed:
            table.notes.append(
                f"Took the alleles from the calls at {counted(len(self.disputed), 'marker')} where the "
                f"column 'alleles' lacks one of them: {listed(self.disputed)}."
            )
        return table


def _uneven_tokens(cells: list[str]) -> tuple[np.ndarray, list[bytes]]:
    text = "".join(cells).encode("ascii", "replace") + PADDING
    letters = np.frombuffer(text, np.uint8)
    ends = np.flatnonzero((letters == ord("\t")) | (letters == ord("\n")))
    return tokens_between(text, np.concatenate([[0], ends[:-1] + 1]), ends)
