"""Finding the markers of training among new genotypes, by their names, loci and alleles."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

from .variants import CLASH, SAME, is_indel, other_strand, relation, trimmed
from .wording import Report, counted, listed, quoted, repeated

REPEAT_NUMBER = re.compile(r"#\d+$")
POSITION = re.compile(r"[^:]+:\d+(?:[:_][a-z,*.]+){0,2}")  # such as chr1:752566, or 1:752566:g:a
# The lists in which a Table and a Recipe describe their markers, and each one's entry for any other column.
MARKER_FACTS = {"alleles": "/", "loci": "", "strands": "+"}


class Markers(NamedTuple):
    """Markers' names, and what their file says of them. `Recipe` explains each field."""

    names: list[str]
    alleles: list[str] | None = None
    loci: list[str] | None = None
    strands: list[str] | None = None
    ploidy: int = 2
    has_reference: bool | None = None

    @classmethod
    def of(cls, owner: Any, names: list[str]) -> Self:
        """The markers of a Table or a Recipe, whose columns of numbers have these `names`."""
        return cls(names, *(getattr(owner, field) for field in cls._fields[1:]))

    def select(self, names: list[str]) -> Self:
        """The markers with these `names`. Any other name is taken for a column that is no marker."""
        facts = {fact: values for fact in MARKER_FACTS if (values := getattr(self, fact))}
        if facts and names != self.names:
            places = {name: place for place, name in enumerate(self.names)}
            facts = {
                fact: [values[places[name]] if name in places else MARKER_FACTS[fact] for name in names]
                for fact, values in facts.items()
            }
        return self._replace(names=names, **facts)

    def facts(self) -> dict[str, Any]:
        """All but the names, as fields of a Recipe."""
        return {field: getattr(self, field) for field in self._fields[1:]}

    def pair(self, place: int) -> str:
        """The "counted/other" alleles of the marker at `place`."""
        return self.alleles[place] if self.alleles and place < len(self.alleles) else "/"

    def is_minus(self, place: int) -> bool:
        """Whether the file says that the marker at `place` is written on the minus strand."""
        return bool(self.strands) and self.strands[place] == "-"

    def written_locus(self, place: int) -> str:
        """The locus of the marker at `place`, or "" where it is unknown. Position 0 means unplaced."""
        locus = self.loci[place] if self.loci and place < len(self.loci) else ""
        return "" if locus.endswith(":0") else locus

    def locus(self, place: int) -> str:
        """That locus, moved past any bases with which the alleles are padded."""
        locus, shift = self.written_locus(place), trimmed(self.pair(place))[0]
        if not shift:
            return locus
        chromosome, _, position = locus.rpartition(":")
        return f"{chromosome}:{int(position) + shift}" if position.isdecimal() else locus


def is_nameless(name: str) -> bool:
    """Whether a marker's `name` says no more than its position does."""
    name = _bare(name)
    return name == "." or bool(POSITION.fullmatch(name))


def find_markers(trained: Markers, new: Markers, source: str, report: Report) -> list[int | None]:
    """Match by name; where a name repeats or is absent, by the locus and then by the alleles.

    Args:
        trained: the model's markers.
        new: those of the new rows.
        source: the name of the new rows, for messages.
        report: takes the notes and warnings.

    Returns:
        For each trained marker its place among the new ones, or None.
    """
    if (trained.names, trained.loci, trained.alleles) == (new.names, new.loci, new.alleles):
        return list(range(len(new.names)))
    search = _Search(trained, new, source)
    found = [search.find(place) for place in range(len(trained.names))]
    if twice := [j for j in repeated(found) if j is not None]:
        search.settle_rivals(found, twice)
    search.warn(report)
    return found


class _Search:
    """Looks for one trained marker at a time, and remembers the matches that are uncertain."""

    def __init__(self, trained: Markers, new: Markers, source: str) -> None:
        self.trained, self.new, self.source = trained, new, source
        self.ours, self.theirs = [*map(_bare, trained.names)], [*map(_bare, new.names)]
        self.repeats, self.has_same_names = Counter(self.ours), self.ours == self.theirs
        self.by_name: dict[str, list[int]] = defaultdict(list)
        self.by_locus: dict[str, list[int]] = defaultdict(list)
        for place, name in enumerate(self.theirs):
            self.by_name[name].append(place)
            self.by_locus[new.locus(place)].append(place)
        self.by_locus.pop("", None)
        self.in_order: list[str] = []
        self.moved: list[str] = []
        self.twins: list[str] = []

    def find(self, place: int) -> int | None:
        """The place among the new markers of the trained one at `place`."""
        name, locus = self.ours[place], self.trained.locus(place)
        options = self.by_name.get(name, [])
        if len(options) == self.repeats[name] == 1 and self._goes_by_name(place, options[0]):
            if locus and self.new.locus(options[0]) not in ("", locus):
                self.moved.append(self.trained.names[place])
            return options[0]
        if locus and self.by_locus:
            options = [
                j
                for j in self.by_locus.get(locus, [])
                if self.theirs[j] == name or is_nameless(name) or is_nameless(self.theirs[j])
            ]
        if len(options) > 1:
            options = self._best_fits(place, options)
        if len(options) > 1:
            if not (self.has_same_names and place in options):
                raise _ambiguous(self.trained.names[place], self.source)
            # Nothing else tells these apart, and the two lists of names agree throughout.
            self.in_order.append(self.trained.names[place])
            return place
        return options[0] if options else None

    def settle_rivals(self, found: list[int | None], contested: list[int]) -> None:
        """Give each `contested` new marker to the one trained marker that it fits. The others are absent."""
        rivals: dict[int, list[int]] = {j: [] for j in contested}
        for place, j in enumerate(found):
            if j in rivals:
                rivals[j].append(place)
        for j, places in rivals.items():
            fitting = [place for place in places if self._relation(place, j) != CLASH]
            if len(fitting) > 1 and self.trained.has_reference and self.new.has_reference:
                fitting = [place for place in fitting if self._relation(place, j) == SAME]
            if len(fitting) > 1:
                raise _ambiguous(self.new.names[j], self.source)
            for place in {*places} - {*fitting}:
                found[place] = None

    def warn(self, report: Report) -> None:
        """Add a warning to `report` for each kind of uncertain match."""
        if self.in_order:
            report.warn(
                f"Matched {counted(len(self.in_order), 'marker')} in {self.source} by order, since the "
                "names repeat and neither positions nor alleles tell the markers apart: "
                f"{listed(self.in_order)}. To be sure, give each marker its own name."
            )
        if self.moved:
            report.warn(
                f"Matched {counted(len(self.moved), 'marker')} by name, though {self.source} gives "
                f"different positions from the training data: {listed(self.moved)}. Check that the names "
                "mean the same markers in both."
            )
        if self.twins:
            report.warn(
                "An insertion and a deletion of the same bases share a position, and one of the two files "
                "does not say which allele is the reference. They were matched by the order of their "
                f"alleles, which PLINK 1 may change: {listed(self.twins)}. To be sure, give each marker its "
                "own name, or use VCF files for both."
            )

    def _goes_by_name(self, place: int, j: int) -> bool:
        """Whether a shared name is enough to match the trained marker `place` to the new marker `j`.

        A name that is only a position is not enough if it could mean another variant at that position.
        """
        trained, new, name = self.trained, self.new, self.ours[place]
        if name == ".":
            return False
        if not is_nameless(name) or not (locus := trained.written_locus(place)):
            return True
        return locus != new.written_locus(j) or (
            trained.locus(place) == new.locus(j) and len(self.by_locus[new.locus(j)]) == 1
        )

    def _relation(self, place: int, j: int) -> str:
        now = self.new.pair(j)
        is_turned = self.trained.is_minus(place) != self.new.is_minus(j)
        return relation(self.trained.pair(place), other_strand(now) if is_turned else now)

    def _best_fits(self, place: int, options: Sequence[int]) -> list[int]:
        relations = {j: self._relation(place, j) for j in options}
        fitting = [j for j in options if relations[j] != CLASH]
        if len(fitting) > 1 and not is_nameless(self.ours[place]):
            fitting = [j for j in fitting if self.theirs[j] == self.ours[place]] or fitting
        exact = [j for j in fitting if relations[j] == SAME]
        if 0 < len(exact) < len(fitting) and is_indel(self.trained.pair(place)):
            if not (self.trained.has_reference and self.new.has_reference):
                self.twins.append(self.trained.names[place])
            return exact
        return fitting


def _bare(name: str) -> str:
    return REPEAT_NUMBER.sub("", name).casefold()


def _ambiguous(name: str, source: str) -> ValueError:
    return ValueError(
        f"Several markers are called {quoted(REPEAT_NUMBER.sub('', name))} in {source} or in the training "
        "data, and neither their positions nor their alleles tell them apart. Use VCF files for both, or "
        "give each marker its own name. Split sites with several alleles in both files, or in neither."
    )
