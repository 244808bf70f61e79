"""The Variant Call Format, read a batch of sites at a time. No library for it has wheels for Windows."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...dataset.arrays import GAP
from ...dataset.lazy import with_nan
from ...dataset.wording import counted, listed, quoted
from ..source import Lines, open_lines
from ..table import Request, Table
from .calls import MAX_PLOIDY, Calls, as_ploidy
from .markers import PROVISIONAL_REFERENCE, MarkerList, site_lines
from .tokens import LONGEST, PADDING, even_tokens, tokens_between

SITE_COLUMNS = ("#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT")
GENOTYPE = re.compile(rb"[/|]?(?:\d{1,6}|\.)(?:[/|](?:\d{1,6}|\.))*")
DOSAGE = re.compile(rb"\+?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|-0\.?0*")
ROUNDING = 0.01  # Dosages are written with few digits, so their sum may exceed the ploidy by a little.
HAPLOID = re.compile(r"(?i)(chr)?(Y|MT?)")
FIX = "Copy or export the file again."

Tokens = tuple[np.ndarray, list[bytes]]


class Genotype(NamedTuple):
    """What the text of a GT field means. A ploidy of −1 marks text that is no genotype."""

    alternatives: int = GAP
    ploidy: int = 0
    highest_allele: int = 0
    is_half: bool = False


def genotype_of(token: bytes) -> Genotype:
    """The meaning of a `token` such as 0|1. A call with any allele missing is missing."""
    if not token:
        return Genotype()
    alleles = re.split(rb"[/|]", token.lstrip(b"/|"))
    if len(token) > LONGEST or len(alleles) > MAX_PLOIDY or not GENOTYPE.fullmatch(token):
        return Genotype(ploidy=-1)
    known = [int(allele) for allele in alleles if allele != b"."]
    if len(known) < len(alleles):
        return Genotype(highest_allele=max(known, default=0), is_half=bool(known))
    return Genotype(sum(map(bool, known)), len(known), max(known))


def dosage_of(token: bytes) -> float:
    """The sum of the dosages in a DS field's `token`: NaN if it is missing, and −1 if it is no dosage."""
    parts = token.split(b",")
    if not token or any(part.lower().lstrip(b"+-") == b"nan" or part == b"." for part in parts):
        return math.nan
    is_sound = len(token) <= LONGEST and all(map(DOSAGE.fullmatch, parts))
    total = sum(map(float, parts)) if is_sound else -1
    return total if total <= MAX_PLOIDY else -1


def read_vcf(path: Path, request: Request) -> Table:
    """Each site's count of alleles other than the reference, or its dosage."""
    with open_lines(path) as lines:
        parser = _Parser(path.name, _read_header(lines), request.dosages)
        for sites, numbers in site_lines(lines):
            parser.add(sites, numbers)
        return parser.table(lines.notes)


class _Header(NamedTuple):
    """The samples' names; whether REF follows the reference genome; and whether PLINK 2 wrote the file."""

    samples: list[str]
    has_reference: bool
    is_from_plink: bool


def _read_header(lines: Lines) -> _Header:
    """The lines are left at the first site."""
    has_reference, is_from_plink = True, False
    while batch := lines.take(2**16):
        for place, line in enumerate(batch):
            if line.startswith("##") or line.isspace():
                has_reference &= not PROVISIONAL_REFERENCE.match(line)
                is_from_plink |= line.startswith("##source=PLINKv2")
                continue
            lines.give_back(batch[place + 1 :])
            names = line.rstrip().split("\t")
            if tuple(names[:8]) != SITE_COLUMNS[:8]:
                raise ValueError(
                    f"{lines.name}, line {lines.taken}: {quoted(line.strip())} should be the line that names "
                    f"the columns, from #CHROM on, with tabs between them. {FIX}"
                )
            if len(names) <= len(SITE_COLUMNS):
                raise ValueError(f"{lines.name} lists sites, but no samples. Export it with their genotypes.")
            return _Header(names[len(SITE_COLUMNS) :], has_reference, is_from_plink)
    raise ValueError(f"{lines.name} ends at line {lines.taken}, within its header. {FIX}")


class _Fields:
    """The places of the fields in a batch of samples' cells, which tabs and colons set apart."""

    def __init__(self, cells: list[str]) -> None:
        self.text = "".join(cells).encode("ascii", "replace") + PADDING
        letters = np.frombuffer(self.text, np.uint8)
        self.ends = np.flatnonzero((letters == ord(":")) | (letters == ord("\t")) | (letters == ord("\n")))
        self.last = np.flatnonzero(letters[self.ends] != ord(":"))
        self.first = np.concatenate([[0], self.last[:-1] + 1])
        self.starts = np.concatenate([[0], self.ends[:-1] + 1])

    def tokens(self, places: np.ndarray) -> tuple[np.ndarray, list[bytes]]:
        """The field at each line's place. It is empty where the place is −1, or the cell ends before it."""
        return tokens_between(self.text, *self._spans(places))

    def are_zero(self, places: np.ndarray) -> np.ndarray:
        """Whether each of those fields is 0."""
        starts, ends = self._spans(places)
        return (ends - starts == 1) & (np.frombuffer(self.text, np.uint8)[starts] == ord("0"))

    def _spans(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chosen = (self.first.reshape(len(places), -1) + places[:, None]).ravel()
        is_there = (chosen >= self.first) & (chosen <= self.last)
        chosen *= is_there
        starts = self.starts[chosen]
        return starts, np.where(is_there, self.ends[chosen], starts)


class _Parser:
    """Collects batches of sites, and makes a Table of them."""

    def __init__(self, name: str, header: _Header, wants_dosages: bool) -> None:
        self.name, self.samples, self.wants_dosages = name, header.samples, wants_dosages
        self.markers, self.calls = MarkerList(), Calls(name, len(header.samples))
        self.markers.has_reference, self.is_from_plink = header.has_reference, header.is_from_plink
        self.uncalled: list[str] = []
        self.counts: Counter[str] = Counter()
        self.filters: Counter[str] = Counter()
        self._sites: list[list[str]] = []
        self._numbers: list[int] = []

    def add(self, lines: list[str], numbers: list[int]) -> None:
        """Parse a batch of `lines`, which have these line `numbers`."""
        self._sites, self._numbers = [line.split("\t", len(SITE_COLUMNS)) for line in lines], numbers
        for site, fields in enumerate(self._sites):
            if len(fields) <= len(SITE_COLUMNS):
                raise self._wrong_width(site)
            if not (fields[1].isdecimal() and fields[0] and fields[3] and fields[4]):
                raise self._error(site, f"{quoted(' '.join(fields[:5]))} is not a position with alleles")
        chromosomes, positions, names, references, alternatives, _, filters, _, formats, cells = map(
            list, zip(*self._sites, strict=True)
        )
        if not cells[-1].endswith("\n"):
            cells[-1] = self._completed(cells[-1], formats[-1])
        cells = [line.rstrip() + "\n" if line.endswith(" \n") else line for line in cells]
        self.markers.add(
            chromosomes, positions, names, [*map(_upper, alternatives)], [*map(_upper, references)]
        )
        self.filters.update(filters)
        self._add_calls(cells, formats, np.array([0 if a == "." else a.count(",") + 1 for a in alternatives]))

    def _completed(self, cells: str, format: str) -> str:
        """Add the line break that the last line lacks, unless its last call may have been cut short."""
        *others, last = cells.split("\t")
        if format != "GT" or len(last) < max(map(len, others), default=3):
            raise self._error(-1, "the line has no end, so the file seems to be cut short")
        return cells + "\n"

    def _add_calls(self, cells: list[str], formats: list[str], allele_counts: np.ndarray) -> None:
        shape = (len(cells), len(self.samples))
        genotype_places, dosage_places, depth_places = (_places_of(k, formats) for k in ("GT", "DS", "DP"))
        uncalled = np.flatnonzero((genotype_places < 0) & (dosage_places < 0)).tolist()
        for site in uncalled:
            if re.match(r"[\d.]+[/|]", cells[site]):
                raise self._error(site, f"it holds calls, but its FORMAT {quoted(formats[site])} has no GT")
        self.uncalled += [self.markers.names[site - len(cells)] for site in uncalled]
        self.counts["sites with dosages"] += int((dosage_places >= 0).sum())
        if not self.wants_dosages:
            dosage_places[genotype_places >= 0] = -1

        fields = None
        found = even_tokens(cells, shape[1]) if {*formats} == {"GT"} else None
        if found is None or any(b":" in token for token in found[1]):
            fields = self._fields(cells)
            found = fields.tokens(genotype_places)
        codes, tokens = found[0].reshape(shape), found[1]
        counts, ploidies, highest, is_half = np.array([*map(genotype_of, tokens)]).T
        if b"" in tokens:  # An empty field is a fault, unless the site has no such field.
            self._refuse(
                (codes == tokens.index(b"")) & (genotype_places == 0)[:, None], codes, tokens, "call"
            )
        if ploidies.min() < 0:
            self._refuse(ploidies[codes] < 0, codes, tokens, "call")
        if (doubtful := allele_counts < highest.max()).any():
            is_wrong = np.zeros(shape, bool)
            is_wrong[doubtful] = highest[codes[doubtful]] > allele_counts[doubtful, None]
            self._refuse(is_wrong, codes, tokens, "call of the site's alleles")
        if is_half.any():
            self.counts["half calls"] += int(np.bincount(codes.ravel()) @ is_half)
        if fields and (depth_places >= 0).any():
            unread = counts[codes.ravel()[fields.are_zero(depth_places)]]
            self.counts["reference calls without reads"] += int((unread == 0).sum())
            self.counts["other calls without reads"] += int((unread > 0).sum())

        block, ploidy = self.calls.decode(codes, counts, ploidies)
        if fields and (dosage_places >= 0).any():
            sizes = np.array([len(re.findall(rb"[^/|]+", token)) for token in tokens], np.int8)
            blanks = np.where(ploidies > 0, 0, sizes)[codes]
            block, ploidy = self._with_dosages(
                block, ploidy, ploidies[codes], blanks, fields.tokens(dosage_places)
            )
            self.counts["sites read as dosages"] += int((dosage_places >= 0).sum())
        self.calls.add(block, ploidy)

    def _fields(self, cells: list[str]) -> _Fields:
        for site, line in enumerate(cells):
            if line.count("\t") != len(self.samples) - 1:
                cells[site] = line.rstrip() + "\n"
                if cells[site].count("\t") != len(self.samples) - 1:
                    raise self._wrong_width(site)
        return _Fields(cells)

    def _with_dosages(
        self, calls: np.ndarray, ploidy: int, ploidies: np.ndarray, blanks: np.ndarray, written: Tokens
    ) -> tuple[np.ndarray, int]:
        """The dosages on one scale, with the call wherever a dosage is missing, and the ploidy of that scale.

        Args:
            calls: the block of calls.
            ploidy: that of the block, or 0 if it has no call.
            ploidies: that of each call, or 0 for a missing one.
            blanks: for each missing call, the number of alleles that it is written with: 2 for ./.
            written: the DS fields.
        """
        codes, tokens = written[0].reshape(calls.shape), written[1]
        dosages = np.array([*map(dosage_of, tokens)], np.float32)[codes]
        ploidies[(blanks == 1) & self._has_haploid_blanks(ploidies, blanks, dosages)[:, None]] = 1
        is_known = ploidies > 0
        self._refuse((dosages < 0) | (is_known & (dosages > ploidies + ROUNDING)), codes, tokens, "dosage")
        if ploidies.max() == 1:
            ploidy = 2 if ((blanks > 1) & ~np.isnan(dosages)).any() else 1
            calls = as_ploidy(calls, 1, ploidy)
        dosages[is_known] *= ploidy / ploidies[is_known]
        return np.where(np.isnan(dosages), with_nan(calls), dosages), ploidy

    def _has_haploid_blanks(
        self, ploidies: np.ndarray, blanks: np.ndarray, dosages: np.ndarray
    ) -> np.ndarray:
        """For each site, whether a lone dot is a missing haploid call, whose dosage runs to 1.

        The specification says so, but many programs write a lone dot for any missing call.
        """
        is_haploid_chromosome = np.array([HAPLOID.fullmatch(site[0]) is not None for site in self._sites])
        is_likely = (
            self.is_from_plink
            | (blanks > 1).any(axis=1)
            | (is_haploid_chromosome & (ploidies.max(axis=1) < 2))
        )
        is_possible = ~((blanks == 1) & (dosages > 1 + ROUNDING)).any(axis=1)
        return (ploidies == 1).any(axis=1) | (is_likely & is_possible)

    def _refuse(self, is_wrong: np.ndarray, codes: np.ndarray, tokens: list[bytes], what: str) -> None:
        for site, sample in np.argwhere(is_wrong)[:1]:
            text = quoted(tokens[codes[site, sample]].decode())
            raise self._error(site, f"{text}, of sample {quoted(self.samples[sample])}, is not a {what}")

    def _wrong_width(self, site: int) -> ValueError:
        width = "\t".join(self._sites[site]).rstrip().count("\t") + 1
        expected = len(SITE_COLUMNS) + len(self.samples)
        return self._error(site, f"it has {counted(width, 'column')}, but the header has {expected:,}")

    def _error(self, site: int, fault: str) -> ValueError:
        return ValueError(f"{self.name}, line {self._numbers[site]}: {fault}. {FIX}")

    def table(self, notes: list[str]) -> Table:
        """The batches so far, joined. The `notes` come first among its own."""
        if self.uncalled and len(self.uncalled) == len(self.markers.names):
            raise ValueError(
                f"No site of {self.name} has calls (GT) or dosages (DS) in its FORMAT. Call the genotypes "
                "first, as with bcftools call."
            )
        table = self.calls.table(self.markers, self.samples, notes)
        self.markers.note_odd_sites(table)
        counts, note = self.counts, table.notes.append
        if self.uncalled:
            note(
                f"Took all calls as missing at {counted(len(self.uncalled), 'site')} with neither GT nor DS: "
                f"{listed(self.uncalled)}."
            )
        if counts["half calls"]:
            note(f"Took {counted(counts['half calls'], 'half call')}, such as ./1, as missing.")
        # Imputed calls have no reads either, but they are not nearly all 0/0, so they get no warning.
        if (unread := counts["reference calls without reads"]) > 100 * counts["other calls without reads"]:
            table.warnings.append(
                f"{self.name} has {counted(unread, 'call')} of 0/0 with no reads (DP=0). Such calls were "
                "kept, but some versions of GATK and GLnexus write missing calls that way. To make them "
                f"missing, use bcftools +setGT {self.name} -- -t q -n . -i 'FMT/DP=0'."
            )
        if counts["sites read as dosages"]:
            note(f"Read the dosages (DS) of {counted(counts['sites read as dosages'], 'site')}.")
        elif counts["sites with dosages"]:
            note(f"Read the calls (GT) of {self.name}. For its dosages (DS), pass --dosages.")
        elif self.wants_dosages:
            note(f"{self.name} has no dosages (DS), so its calls were read.")
        table.dosages = counts["sites read as dosages"] > 0
        if failed := Counter({name: n for name, n in self.filters.items() if name not in ("PASS", ".")}):
            note(
                f"Kept {counted(failed.total(), 'site')} that failed a FILTER: {listed(failed, 3)}. "
                "To leave them out, use bcftools view -f PASS."
            )
        return table


def _upper(alleles: str) -> str:
    """Bases may be written in either case. A symbolic allele such as <del> is a name."""
    return alleles if "<" in alleles else alleles.upper()


def _places_of(key: str, formats: list[str]) -> np.ndarray:
    """The place of the field `key` in each of the `formats`, or −1."""
    keys = {format: format.split(":") for format in {*formats}}
    places = {format: own.index(key) if key in own else -1 for format, own in keys.items()}
    return np.array([places[format] for format in formats])
