"""Warnings on outlying values, such as −999, that probably mean "missing". Only the user can be sure."""

import re

import numpy as np
from scipy import sparse

from ..dataset.arrays import GAP, Matrix, as_float, column_blocks
from ..dataset.missing import code_text
from ..dataset.wording import Report, counted, quoted

# Runs of nines, the refusal codes of surveys, the ends of 16-bit integers, and fill values such as 1e30.
USUAL_CODE = re.compile(r"-1|-10{3,}|-?(9+(\.9+)?|9{2,}[78]|8{3,}|7{3,}|3276[78]|65535|.*e\+[23]\d)")
FEWEST_OTHERS = 8
WIDE = 50
MOST_INSPECTED = 200


def warn_of_far_values(name: str, values: np.ndarray, report: Report) -> None:
    """Warn in `report` if the least or greatest of the `values` of column `name` looks like a code."""
    values = values[np.isfinite(values)]
    codes = {end for end in (values.min(initial=np.inf), values.max(initial=-np.inf)) if _is_usual_code(end)}
    for code in sorted(codes):
        others = values[values != code]
        # Leave out an obvious code at the other end, which would widen the range that this one is judged by.
        others = others[~np.isin(others, [end for end in codes if _is_blatant(end)])]
        if _is_far(code, others):
            report.warn(
                f"{code_text(code)} lies far from the other values of {{}}, and is being used as a number. "
                f"If it means missing, pass --missing {code_text(code)}; if it is a real value, pass "
                "--missing none.",
                f"{quoted(name)} ({counted(int((values == code).sum()), 'row')})",
            )


def warn_of_far_features(X: Matrix, names: list[str], report: Report) -> None:
    """Do as `warn_of_far_values` for each column of `X`, whose `names` are given."""
    if sparse.issparse(X):
        suspects = np.unique(X.indices[X.data <= -99])
    else:
        lowest, highest = _ranges(X)
        lowest[(lowest == -1) & (highest == 1)] = 0  # Such a column is scaled, or coded −1, 0 and 1.
        ends = np.unique([lowest, highest])
        is_round = (np.abs(ends) >= 1) & np.isclose(ends, ends.clip(-1e300, 1e300).round(2), rtol=1e-7)
        codes = [end for end in ends[is_round] if _is_usual_code(end)]
        codes = [code for code in codes if X.shape[1] <= WIDE or _stands_out(X, code)]
        suspects = np.flatnonzero(np.isin(lowest, codes) | np.isin(highest, codes))
    for place in suspects[:MOST_INSPECTED]:
        warn_of_far_values(names[place], as_float(X[:, [place]]).ravel(), report)


def _is_usual_code(value: float) -> bool:
    return bool(USUAL_CODE.fullmatch(f"{value:.7g}"))


def _is_blatant(code: float) -> bool:
    return code <= -99 or code >= 9999


def _is_far(code: float, others: np.ndarray) -> bool:
    if not others.size:
        return _is_blatant(code)
    low, high = others.min(), others.max()
    gap = low - code if code < low else code - high
    if _is_blatant(code):
        return gap >= high - low or code < 0 <= low
    if others.size < FEWEST_OTHERS or low == high:
        return False
    if code == -1:
        return low >= 0 and gap > high - low and high != 1
    has_long_tail = np.mean(others == 0) > 0.5 and len(np.unique(others)) > 3  # as counts do
    return code < 0 <= low or (gap >= high - low and not has_long_tail)


def _ranges(X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lowest, highest = (end.reduce(X).astype(float) for end in (np.fmin, np.fmax))
    if X.dtype == np.int8 and (lowest == GAP).any():
        parts = (X[:, block] for block in column_blocks(X))
        lowest = np.concatenate([np.where(part == GAP, 0, part).min(axis=0) for part in parts]).astype(float)
    return lowest, highest


def _stands_out(X: np.ndarray, code: float) -> bool:
    """Whether the code is commoner than its neighbours. Among many columns, some end at 9 by chance."""
    reach, equal, near = max(1.0, abs(code) / 20), 0, 0
    for block in column_blocks(X):
        part = X[:, block]
        equal += np.count_nonzero(part == code)
        near += np.count_nonzero((part >= code - reach) & (part <= code + reach))
    return bool(equal > near - equal)
