"""When two spellings of a marker's alleles mean one variant. Alleles are written "counted/other"."""

import re
from functools import lru_cache
from itertools import takewhile

# PLINK writes 0 or a full stop for an allele that it has not seen. A plain .raw file omits the other one.
UNSEEN = frozenset(("0", "."))
UNKNOWN = UNSEEN | {""}
# In a VCF file, * is a deletion that has a line of its own, and the others stand for any further allele.
OVERLAPPED, UNSPECIFIED = "*", frozenset(("<*>", "<NON_REF>"))
PLACEHOLDERS = UNSPECIFIED | {OVERLAPPED}
BASES = re.compile(r"[ACGTN]+")
SINGLE_BASES = re.compile(r"[ACGT0.*-]?(?:[,/][ACGT0.*-]?)+")
COMPLEMENTS = str.maketrans("ACGT", "TGCA")
# For these pairs, a change of strand looks the same as a swap of the two alleles.
SYMMETRIC = frozenset(("A/T", "T/A", "C/G", "G/C"))
SAME, SWAPPED, UNSURE, CLASH, UNKNOWABLE = "same", "swapped", "unsure", "clash", "unknowable"


@lru_cache(2**16)
def trimmed(pair: str) -> tuple[int, str]:
    """How many bases all alleles of `pair` share at their start, and the pair without its shared bases.

    VCF allows such padding, so that AT>ATT is A>AT, and CA>CG is A>G one base further on.
    """
    alleles = re.split("[,/]", pair)
    spelled = [allele for allele in alleles if allele not in PLACEHOLDERS]
    if len(spelled) < 2 or not all(map(BASES.fullmatch, spelled)):
        return 0, pair
    spare = min(map(len, spelled)) - 1
    end = min(spare, _shared_start([allele[::-1] for allele in spelled]))
    start = min(spare - end, _shared_start(spelled))
    *counted, other = (a if a in PLACEHOLDERS else a[start : len(a) - end] for a in alleles)
    return start, f"{','.join(counted)}/{other}"


@lru_cache(2**16)
def relation(before: str, now: str) -> str:
    """Compare the alleles `now` with those `before`, assuming that both are on one strand.

    The answer is SAME, SWAPPED, CLASH for different variants, UNSURE if too few alleles are known to tell, or
    UNKNOWABLE if the new file does not even name the allele that it has.
    """
    ours, theirs = _with_one_reference(before, now)
    same, swapped = _agreement(ours, theirs), _agreement(ours, theirs[::-1])
    if max(same, swapped) < 0:
        return CLASH
    if same == swapped == 0:
        # Only the new file needs its other allele: a marker that was constant in training has no effect.
        return UNKNOWABLE if theirs[0] <= UNSEEN and not ours[0] <= UNKNOWN else UNSURE
    if swapped == same and "," in before + now:  # Lists of alleles may overlap both ways.
        return SAME if ours[1] == theirs[1] else SWAPPED
    return SWAPPED if swapped > same else SAME


def lumps_others(before: str, now: str) -> bool:
    """Whether the counts of the alleles `now` include one that cannot be counted as it was `before`."""
    if "," not in now:
        return False
    ours, theirs = _with_one_reference(before, now)
    expected = ours[1] if relation(before, now) == SWAPPED else ours[0]
    return not expected <= UNKNOWN and not theirs[0] <= expected | UNSPECIFIED


def is_indel(pair: str) -> bool:
    """Whether the alleles of `pair` are bases of different lengths.

    Only then can the pair's reverse be another variant of the same genome: A>AT inserts a T, and AT>A deletes
    one.
    """
    return len({len(allele) for allele in re.split("[,/]", pair) if BASES.fullmatch(allele)}) > 1


def is_whole(pair: str) -> bool:
    """Whether both sides of `pair` are known."""
    return UNKNOWN.isdisjoint(pair.split("/", 1))


def other_strand(pair: str) -> str:
    """A `pair` such as "A/G" as the other strand reads it. Only single bases are turned."""
    bare = trimmed(pair)[1]
    return bare.translate(COMPLEMENTS) if SINGLE_BASES.fullmatch(bare) else pair


def _shared_start(alleles: list[str]) -> int:
    return len([*takewhile(lambda bases: len({*bases}) == 1, zip(*alleles, strict=False))])


def _with_one_reference(before: str, now: str) -> tuple[list[set[str]], list[set[str]]]:
    """The counted and the other alleles of both pairs, spelled so that they can be compared.

    A site with a longer deletion among its alleles has a longer REF, and its other alleles are padded to fit.
    """
    ours, theirs = ([{*side.split(",")} for side in trimmed(pair)[1].split("/", 1)] for pair in (before, now))
    if "," in before + now:
        (short, alleles), (long, _) = sorted(((min(each[1]), each) for each in (ours, theirs)), key=_length)
        if long.startswith(short) and BASES.fullmatch(long) and BASES.fullmatch(short):
            padding = long[len(short) :]
            padded = [{a + padding if BASES.fullmatch(a) else a for a in side} for side in alleles]
            if padded[0] & (theirs if alleles is ours else ours)[0] - PLACEHOLDERS:
                alleles[:] = padded
    return ours, theirs


def _length(site: tuple[str, list[set[str]]]) -> int:
    return len(site[0])


def _agreement(ours: list[set[str]], theirs: list[set[str]]) -> int:
    """How many known sides of two pairs match in this order, or −1 if one clashes."""
    sides = [(a, b) for a, b in zip(ours, theirs, strict=True) if not (a <= UNKNOWN or b <= UNKNOWN)]
    return len(sides) if all(_overlap(a, b) for a, b in sides) else -1


def _overlap(ours: set[str], theirs: set[str]) -> bool:
    """Whether two sets of alleles have one in common.

    Unrelated variants may share a placeholder such as *, so it counts only if a set has nothing else.
    """
    if ours <= PLACEHOLDERS or theirs <= PLACEHOLDERS:
        return bool(ours & theirs) or ours <= UNSPECIFIED or theirs <= UNSPECIFIED
    return bool(ours & theirs - PLACEHOLDERS)
