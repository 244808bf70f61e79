"""Curves in a formula: the columns of R's poly(), and of ns() and bs() from its splines package.

What is learned from the training rows is kept as plain JSON values, so that new rows get the same curve.
"""

from typing import Any

import numpy as np

from .syntax import Node

MAX_COLUMNS = 100
MAX_DEGREE = 20
_CUBIC = 3
#: The options of each function. As in R, the first may be given without its name.
BASES = {
    "poly": ("degree", "raw"),
    "ns": ("df", "knots", "Boundary.knots"),
    "bs": ("df", "knots", "degree", "Boundary.knots"),
}
_WHOLE_NUMBERS = ("degree", "df")


def is_basis_call(node: Node) -> bool:
    """Whether the variable `node` makes several columns of one, as poly(x, 2) does."""
    return node.kind == "call" and node.text in BASES


def options_of(call: Node) -> dict[str, Any]:
    """The options of a `call`, by name. For a wrong one, the caller adds the place to the error."""
    known, options = BASES[call.text], {}
    for place, option in enumerate(call.parts[1:]):
        name, (value,) = option.text or (known[0] if place == 0 else ""), option.parts
        if name not in known or name in options:
            raise ValueError(f"{call.text}() takes one column, and each of {', '.join(known)} once, by name.")
        if (value.kind == "logical") != (name == "raw"):
            raise ValueError("raw is TRUE or FALSE, and the other options are numbers.")
        if name == "raw":
            options[name] = value.text.startswith("T")
            continue
        numbers = sorted(float(each.text) for each in value.parts or [value])
        most = MAX_DEGREE if name == "degree" else MAX_COLUMNS
        if name in _WHOLE_NUMBERS and not (len(numbers) == 1 and numbers[0] in range(1, most + 1)):
            raise ValueError(f"{name} is a whole number from 1 to {most}.")
        if len(numbers) > MAX_COLUMNS or not np.isfinite(numbers).all():
            raise ValueError(f"{name} holds at most {MAX_COLUMNS} finite numbers.")
        if name == "Boundary.knots" and not (len(numbers) == 2 and numbers[0] < numbers[1]):
            raise ValueError("Boundary.knots holds the two ends, as in c(0, 10).")
        options[name] = int(numbers[0]) if name in _WHOLE_NUMBERS else numbers
    if "df" in options and "knots" in options:
        raise ValueError("df and knots both set the number of knots. Give only one of them.")
    if call.text == "bs" and options.get("df", MAX_COLUMNS) < (degree := options.get("degree", _CUBIC)):
        raise ValueError(f"a spline of degree {degree} needs a df of at least {degree}.")
    return options


def learn_basis(call: Node, x: np.ndarray) -> dict[str, Any]:
    """What `basis_columns` needs for this `call`, from its argument `x` in the training rows."""
    options, distinct = options_of(call), np.unique(x)
    if call.text == "poly":
        count = options.get("degree", 1)
    else:
        base = options.get("degree", _CUBIC) if call.text == "bs" else 1
        count = options.get("df", base + len(options.get("knots", ())))
    if count >= len(distinct):
        raise ValueError(
            f"In the formula, {call} needs at least {count + 1} different values of {call.parts[0]}, and "
            f"the data have {len(distinct)}. Lower its {BASES[call.text][0]}."
        )
    if call.text == "poly":
        return {"degree": count} if options.get("raw") else _learn_polynomials(x, count)
    basis = _learn_spline(call, x, options, count)
    with_intercept = np.column_stack([np.ones(len(distinct)), basis_columns(basis, distinct)])
    if np.linalg.matrix_rank(with_intercept) <= count:
        raise _crowded(call, "has too few values between its knots")
    return basis


def basis_columns(basis: dict[str, Any], x: np.ndarray) -> np.ndarray:
    """The columns of a learned `basis` at `x`, as a matrix with a row for each value."""
    if "knots" in basis:
        return _spline_columns(basis, x)
    if "shifts" not in basis:
        return x[:, None] ** np.arange(1, basis["degree"] + 1)
    columns = [np.zeros(len(x)), np.full(len(x), basis["constant"])]
    for shift, earlier, length in zip(
        basis["shifts"], [0, *basis["lengths"]], basis["lengths"], strict=False
    ):
        columns.append(((x - basis["centre"] - shift) * columns[-1] - earlier * columns[-2]) / length)
    return np.column_stack(columns[2:])


def _learn_polynomials(x: np.ndarray, degree: int) -> dict[str, Any]:
    """The three-term recurrence of the polynomials that are orthonormal over `x` (Stieltjes' procedure)."""
    centre, constant = float(x.mean()), len(x) ** -0.5
    x, shifts, lengths = x - centre, [], [0.0]
    earlier, last = np.zeros(len(x)), np.full(len(x), constant)
    for _ in range(degree):
        shifts.append(float(x @ last**2))
        following = (x - shifts[-1]) * last - lengths[-1] * earlier
        lengths.append(float(np.linalg.norm(following)))
        earlier, last = last, following / lengths[-1]
    return {"centre": centre, "constant": constant, "shifts": shifts, "lengths": lengths[1:]}


def _learn_spline(call: Node, x: np.ndarray, options: dict[str, Any], count: int) -> dict[str, Any]:
    natural, degree = call.text == "ns", options.get("degree", _CUBIC)
    low, high = options.get("Boundary.knots", (float(x.min()), float(x.max())))
    inside = x[(low <= x) & (x <= high)]
    if not inside.size:
        raise ValueError(f"In the formula, {call} has no value between its Boundary.knots. Widen them.")
    probabilities = np.linspace(0, 1, count - (1 if natural else degree) + 2)[1:-1]
    knots = options.get("knots", np.quantile(inside, probabilities).tolist())
    if knots and not low < knots[0] <= knots[-1] < high:
        raise _crowded(call, f"has a knot that is not strictly between its ends, {low:g} and {high:g}")
    basis = {"degree": degree, "knots": [*[low] * (degree + 1), *knots, *[high] * (degree + 1)]}
    if natural:  # Only the combinations without curvature at either end are kept.
        # Adding 0 turns −0.0 into 0.0, whose sign would otherwise flip a column of the QR factor.
        curvatures = _b_splines(basis)([low, high], 2)[:, 1:] + 0.0
        basis["combinations"] = np.linalg.qr(curvatures.T, "complete")[0][:, 2:].tolist()
    return basis


def _crowded(call: Node, fault: str) -> ValueError:
    return ValueError(f"In the formula, {call} {fault}. Lower its df, or place the knots with knots = c(…).")


def _b_splines(basis: dict[str, Any]) -> Any:
    from scipy.interpolate import BSpline  # This is slow to import.

    knots, degree = basis["knots"], basis["degree"]
    return BSpline(knots, np.eye(len(knots) - degree - 1), degree)


def _spline_columns(basis: dict[str, Any], x: np.ndarray) -> np.ndarray:
    """The spline's columns at `x`. The first B-spline is left out, since the model has an intercept.

    A natural spline continues as a straight line beyond its boundary knots.
    """
    splines = _b_splines(basis)
    if "combinations" not in basis:
        return splines(x)[:, 1:]
    nearest = np.clip(x, basis["knots"][0], basis["knots"][-1])
    values = splines(nearest) + (x - nearest)[:, None] * splines(nearest, 1)
    return values[:, 1:] @ np.array(basis["combinations"])
