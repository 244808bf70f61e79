"""How a fit's columns were made from a table, so that new rows can be made alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from .preparation import Preparation


@dataclass(frozen=True, eq=False)
class Recipe:
    """Everything that reading decided about the training columns.

    Runs store a recipe as JSON, under the names of these fields. The default of each field is what a
    recipe that was saved without it means, so a new field needs no other change.

    Attributes:
        features: the names of the columns of X. The indicators come last.
        indicators: the levels of each factor that became indicator features.
        fixed: for each covariate, whether it holds numbers and not labels.
        groups: the names of the factors with random effects.
        formula: the model in lme4's notation. `fixed` then has the columns that its terms are made from.
        coding: the levels, scales and curves with which the formula makes its columns.
        logical: the formula's columns of TRUE and FALSE, which are held as numbers and coded as factors.
        references: the user's choice of the label with which a fixed factor's others are compared.
        weights: the column of the rows' weights.
        interactions: for a group such as "farm:block", the columns whose labels it combines.
        dates: for each column of dates, its "origin" (day 0) and its "order" ("dmy", "mdy" or None).
        id: the column that names the rows.
        target: the column that is predicted.
        traits: the names of the targets, if there are several.
        features_by: the factor by which the features' effects vary.
        noise_by: the factor by which the noise variance varies.
        named: whether the features had names of their own.
        columns: all the columns of a table without a header, in their order.
        index_base: the index of a LIBSVM file's first column, 0 or 1.
        alleles: "counted/other" for each marker.
        loci: "chromosome:position" for each marker, or "" where that is unknown.
        strands: "+" or "-" for each marker, if the file put any on the minus strand.
        has_reference: whether each uncounted allele is that of the reference genome, as in a VCF file. It is
            None in a recipe saved by a version that kept neither this nor the strands.
        ploidy: the number of alleles in a call, and so the highest count.
        dosages: whether a file's dosages were read, and not its calls.
        min_maf: the least frequency of the minor allele that a marker had to have.
        max_missing: the largest proportion of missing calls that a marker was allowed.
        calls: whether the features are genotype calls, whose gaps get the nearest call.
        markers: whether they are genetic markers, as calls or as dosages of any ploidy.
        gaps: whether any feature had a missing cell.
        missing: the user's codes for a missing value. An empty list turns off the formats' own codes.
        call_codes: the numbers that stand for a missing call in a marker.
        non_markers: the features of a table of genotypes that are no markers.
        preparation: the means and scales of the training rows.
    """

    features: list[str] = field(default_factory=list)
    indicators: dict[str, list[str]] = field(default_factory=dict)
    fixed: dict[str, bool] = field(default_factory=dict)
    groups: list[str] = field(default_factory=list)
    formula: str | None = None
    coding: dict[str, Any] | None = None
    logical: list[str] = field(default_factory=list)
    references: dict[str, str] = field(default_factory=dict)
    weights: str | None = None
    interactions: dict[str, list[str]] = field(default_factory=dict)
    dates: dict[str, dict[str, Any]] = field(default_factory=dict)
    id: str | None = None
    target: str = "y"
    traits: list[str] = field(default_factory=list)
    features_by: str | None = None
    noise_by: str | None = None
    named: bool = True
    columns: list[str] | None = None
    index_base: int | None = None
    alleles: list[str] | None = None
    loci: list[str] | None = None
    strands: list[str] | None = None
    has_reference: bool | None = None
    ploidy: int = 2
    dosages: bool = False
    min_maf: float | None = None
    max_missing: float | None = None
    calls: bool = False
    markers: bool = False
    gaps: bool = False
    missing: list[str] | None = None
    call_codes: list[int] = field(default_factory=list)
    non_markers: list[str] = field(default_factory=list)
    preparation: Preparation | None = None

    @property
    def numeric_features(self) -> list[str]:
        """The features that were columns of numbers or dates, and so are no indicators."""
        return self.features[: len(self.features) - sum(map(len, self.indicators.values()))]

    def to_json(self) -> dict[str, Any]:
        """The recipe as plain JSON values, with the means, centres and scales at the top level."""
        stored = {name: value for name, value in vars(self).items() if name != "preparation"}
        return stored | (self.preparation.to_json() if self.preparation else {"means": None})

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The recipe that `to_json` gave as `stored`, in this version or an earlier one."""
        if not isinstance(stored, Mapping) or "features" not in stored:
            raise ValueError("That is not a recipe. Pass the .recipe of the training data, or of the run.")
        known = {each.name: stored[each.name] for each in fields(cls) if each.name in stored}
        if stored.get("means") is not None:
            known["preparation"] = Preparation.from_json(stored)
        elif "named" not in stored:  # a run from bare arrays counts its columns from x0
            known["named"] = stored["features"] != [f"x{place}" for place in range(len(stored["features"]))]
        return cls(**known)
