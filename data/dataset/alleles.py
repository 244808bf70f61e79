"""Recoding new genotypes to the counted allele, the strand and the ploidy of the training data."""

from typing import Any

import numpy as np

from .arrays import GAP, Matrix, as_float, compact
from .lazy import LazyMatrix
from .markers import Markers, is_nameless
from .variants import (
    CLASH,
    SAME,
    SWAPPED,
    SYMMETRIC,
    UNKNOWABLE,
    is_indel,
    is_whole,
    lumps_others,
    other_strand,
    relation,
    trimmed,
)
from .wording import Report, counted, listed, quoted

NORMALIZE = "If both files have the same variants, normalize both with bcftools norm -f GENOME.fa."


def count_same_alleles(X: Matrix, trained: Markers, new: Markers, source: str, report: Report) -> Matrix:
    """Recount the markers at which the new file counts the other allele.

    This is common, because PLINK counts whichever allele is rarer in each export.

    Args:
        X: the new genotypes, with the trained markers in its first columns. It may be changed in place.
        trained: the model's markers.
        new: the new file's description of those columns.
        source: the name of the new rows, for messages.
        report: takes the notes and warnings.

    Returns:
        The genotypes, counted as in training.
    """
    if trained.alleles != new.alleles and not (trained.alleles and new.alleles):
        report.warn(
            f"{source if trained.alleles else 'The training file'} does not say which allele it counts, so "
            "both files were assumed to count the same allele. Check that they do, or use PLINK or VCF "
            "files for both."
        )
    if not (trained.alleles and new.alleles):
        return X
    alleles = _on_trained_strands(trained, new, source, report)
    if trained.alleles != alleles and (swapped := _swapped(X, trained, alleles, source, report)):
        _check_swapped_indels(trained, new, swapped, source, report)
        if isinstance(X, LazyMatrix):
            X = X.recounted(swapped)
        else:
            for place in swapped:
                X[:, place] = np.where(X[:, place] == GAP, GAP, new.ploidy - X[:, place])
        report.note(
            f"Recounted {counted(len(swapped), 'marker')} to count the same allele as the training data."
        )
    if new.ploidy != trained.ploidy:
        (report.note if {new.ploidy, trained.ploidy} == {1, 2} else report.warn)(
            f"The calls of {source} have {counted(new.ploidy, 'allele')}, and those of the training data "
            f"had {trained.ploidy}. The new counts were rescaled to run from 0 to {trained.ploidy}."
        )
        X = as_float(np.asarray(X))
        X[:, np.flatnonzero(np.array(new.alleles) != "/")] *= trained.ploidy / new.ploidy
        X = compact(X)
    return X


def _on_trained_strands(trained: Markers, new: Markers, source: str, report: Report) -> list[str]:
    """The new alleles, flipped wherever the column "strand" of HapMap files differs between the two."""
    alleles = new.alleles or []
    if trained.strands == new.strands:
        return alleles
    places = [place for place in range(len(alleles)) if trained.is_minus(place) != new.is_minus(place)]
    if not places:
        return alleles
    # Some alleles fit the training data on one strand only. For each such marker, this says whether that is
    # the strand on which they are written.
    fits = {
        relation(before, now) != CLASH
        for before, now in ((trained.pair(place), alleles[place]) for place in places)
        if (relation(before, now) == CLASH) != (relation(before, other_strand(now)) == CLASH)
    }
    names = [trained.names[place] for place in places]
    which = f"{counted(len(places), 'marker')} ({listed(names)})"
    if fits == {True}:  # Some converters reset the strand column without changing the alleles.
        report.note(
            f"Ignored the column 'strand' for {which}, since the alleles already match the training data."
        )
        return alleles
    report.note(f"Flipped {which} to the strand of the training data, as the column 'strand' says.")
    if not fits and trained.has_reference is None:
        report.warn(
            f"The run was saved without its markers' strands, so the plus strand was assumed for {which}. If "
            "the training file had them on the minus strand, fit it again."
        )
    turned = [*alleles]
    for place in places:
        turned[place] = other_strand(alleles[place])
    return turned


def _check_swapped_indels(
    trained: Markers, new: Markers, swapped: list[int], source: str, report: Report
) -> None:
    """Refuse or warn of indels whose alleles are swapped, since they may be different variants.

    A>AT is an insertion and AT>A a deletion. They can be one variant only if a file does not list the
    reference allele first.
    """
    places = [place for place in swapped if is_indel(trained.pair(place))]
    nameless = [
        place for place in places if is_nameless(trained.names[place]) or is_nameless(new.names[place])
    ]
    if trained.has_reference and new.has_reference:
        for place in nameless[:1]:
            (alt, ref), (new_alt, new_ref) = (each.pair(place).split("/", 1) for each in (trained, new))
            raise ValueError(
                f"Marker {quoted(trained.names[place])} is {new_ref}>{new_alt} in {source}, but was "
                f"{ref}>{alt} in the training data. One is an insertion and the other a deletion, so they "
                "are two variants. Give a file with the same variants as the training data, or fit without "
                "this one."
            )
        doubtful = places
    else:  # A file that puts the rarer allele first would have swapped other markers too.
        doubtful = nameless if len(places) == len(swapped) < len(trained.names) else []
    if doubtful:
        names = [trained.names[place] for place in doubtful]
        report.warn(
            f"Recounted {counted(len(names), 'indel')} whose alleles are swapped in {source}: "
            f"{listed(names)}. Check that each is the same variant as in the training data: an insertion "
            "and a deletion at one position have the same two alleles."
        )


def _swapped(X: Matrix, trained: Markers, alleles: list[str], source: str, report: Report) -> list[int]:
    """The places of the markers that count the other allele. A marker that is unclear is an error."""
    assert trained.alleles is not None
    names = trained.names
    swapped, turned, symmetric, unknowable, inexact, witnesses = [], [], [], [], [], 0
    for place, (before, now) in enumerate(zip(trained.alleles, alleles, strict=True)):
        found = relation(before, now)
        if trimmed(before)[1] in SYMMETRIC:
            symmetric.append(place)
        elif found == CLASH:
            now = other_strand(now)
            found = relation(before, now)
            turned.append(place)
        else:
            witnesses += found in (SAME, SWAPPED)
        if found == CLASH:
            raise _clash(trained, alleles, place, source)
        if lumps_others(before, now):
            inexact.append(names[place])
        if found == SWAPPED:
            swapped.append(place)
        elif found == UNKNOWABLE and not _all_gaps(X[:, place]):
            unknowable.append(names[place])
    if unknowable:
        raise ValueError(
            f"The counted allele of {counted(len(unknowable), 'marker')} is 0 in {source}, "
            f"and the other allele is not named, so the genotypes are unknown: {listed(unknowable)}. "
            "Export with plink --recode A include-alt, or give the .bed file."
        )
    if turned and not any(is_whole(trained.alleles[place]) and is_whole(alleles[place]) for place in turned):
        raise _clash(trained, alleles, turned[0], source)  # One allele alone does not show the strand.
    if inexact:
        report.warn(
            f"{source} has more alleles than the training data at {counted(len(inexact), 'marker')}, so a "
            f"third allele may get the effect of another: {listed(inexact)}. To count each allele by "
            "itself, split the sites of both files with bcftools norm -m-."
        )
    doubtful = [names[place] for place in symmetric]
    if turned and doubtful:
        raise ValueError(
            f"{source} has {counted(len(turned), 'marker')} on the other strand from the training data, "
            f"such as {quoted(names[turned[0]])}, so the strand of "
            f"{counted(len(doubtful), 'A/T and C/G marker')} cannot be determined: {listed(doubtful)}. "
            "Export both files on one strand, or fit without those markers."
        )
    if turned:
        report.note(
            f"Read {counted(len(turned), 'marker')} of {source} from the other strand, as the alleles show: "
            f"{listed([names[place] for place in turned])}."
        )
    elif doubtful := [names[place] for place in np.intersect1d(symmetric, swapped).astype(int)]:
        which = f"{counted(len(doubtful), 'A/T and C/G marker')} with swapped alleles ({listed(doubtful)})"
        if witnesses:
            report.note(
                f"Took {which} to be on the strand of the training data, since every marker whose strand "
                "can be checked is on it."
            )
        else:
            report.warn(
                f"The strand of {which} cannot be determined, since no other marker shows it. The alleles "
                f"were matched as they are written. Check that {source} is on the strand of the training "
                "data."
            )
    return swapped


def _all_gaps(column: Any) -> bool:
    return bool(((column == GAP) | np.isnan(column)).all())


def _clash(trained: Markers, alleles: list[str], place: int, source: str) -> ValueError:
    before, now = trained.pair(place), alleles[place]
    fix = (
        "Give a file with the same variants as the training data, on the same strand, or fit without this "
        "marker."
    )
    return ValueError(
        f"Marker {quoted(trained.names[place])} has the alleles {now} in {source}, but had {before} in the "
        f"training data. {NORMALIZE if is_indel(before) and is_indel(now) else fix}"
    )
