"""The words and tables of a page of results, as HTML. The explorer and the report show the same."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from ...data import Dataset
from ...data.dataset.wording import counted, listed
from ...engine.checks.names import FEATURES, block_label
from ...engine.options.registry import SAMPLERS
from ...engine.results.summary_text import rows_of, share_text
from ..runs.fitted import Fit
from ..runs.targets import family_of
from ..style import number, table

SCORES = {
    "rmse": ("RMSE", "Root mean square error. Lower is better."),
    "mae": ("MAE", "Mean absolute error. Lower is better."),
    "pearson": ("correlation", "Pearson's, of predicted and observed values."),
    "brier": ("Brier score", "The mean squared error of the probabilities. Lower is better."),
    "log_loss": ("log loss", "Minus the mean log probability of what was observed. Lower is better."),
    "auc": ("AUC", "The chance that a case is ranked above a non-case. Guessing gives 0.5."),
    "rps": ("RPS", "Ranked probability score: Brier's, averaged over the thresholds. Lower is better."),
    "accuracy": ("accuracy", "The share of the rows whose likeliest class is the observed one."),
    "coverage": ("coverage", "The share of the values that lie in their 95% interval."),
}
_INTERVAL = {"95% interval": "The central 95% of the posterior."}
_CHECKS = {
    "R-hat": "It should be at most 1.01, which shows that the chains agree.",
    "ESS": "Effective sample size: the independent draws that these are worth. 400 are enough.",
    "tail ESS": "The same for the ends of the interval.",
}
_MOST_ROWS = 60
_MOST_NAMES = 8


def model_in_words(data: Dataset, sparse: bool = False) -> str:
    """The model of `data`, as a sentence of plain text. `sparse` is that of its priors."""
    terms = ["an intercept"] * (data.intercept and not family_of(data).replaces_intercept)
    if data.fixed is not None and len(data.fixed.columns):
        terms.append(f"fixed effects of {listed(data.fixed.columns, _MOST_NAMES, str)}")
    if features := len(data.feature_names):
        kind = "sparse effects (each may be zero)" if sparse else "shrunk effects"
        terms.append(f"{kind} of {counted(features, 'feature')}")
    terms += [f"deviations from those effects in each {name}" for name in data.features_by]
    for name, block in data.blocks.items():
        terms.append(f"shrunk effects of {counted(len(block.feature_names), 'feature')} in the block {name}")
    for group, labels in data.groups.items():
        parts = ["intercept"] * (group not in data.slopes_only)
        for kind, given in (("", data.slopes), ("uncorrelated ", data.independent_slopes)):
            parts += [f"{kind}slope on {name}" for name in given.get(group, ())]
        kin = ", related by kinship" * (group in data.kinship) + ", related by pedigree" * (
            group in data.pedigree
        )
        terms.append(f"a random {' and '.join(parts)} for each {group} ({len(set(labels)):,} levels{kin})")
    weights = data.weights_name
    noise = f"Gaussian noise, whose variance is divided by {weights}" if weights else "Gaussian noise"
    noise += "".join(f", with a variance for each {name}" for name in data.noise_by)
    if data.traits is not None and data.y.ndim == 2:
        return (
            f"Each of {data.target_name} is the sum of {'; '.join(terms)}; and {noise}. All but the fixed "
            "effects are correlated between the traits."
        )
    return family_of(data).in_words(data.target_name, "; ".join(terms), noise)


def title(fit: Fit) -> str:
    """What it is a fit of, as plain text."""
    stopped = "" if fit.run.finished else ", and stopped early"
    return f"{fit.train.target_name} in {fit.train.name}, fitted to {fit.rows}{stopped}"


def model_html(fit: Fit) -> str:
    """The model's formula, and the same in words."""
    code = f"<code>{escape(formula)}</code><br>" if (formula := fit.train.formula) else ""
    return f"<p>{code}{escape(model_in_words(fit.train, fit.sparse))}</p>"


def sampling_html(fit: Fit) -> str:
    """How it was sampled."""
    run, info = fit.run, SAMPLERS[fit.run.sampler]
    exact = "an exact sampler" if info.exact or len(run.sizes) == 1 else "an approximate sampler"
    chains, seconds = run.settings.chains, number(run.setup_seconds + run.sampling_seconds, 2)
    rule = ""
    if ess := run.settings.ess:
        rule = f" It was told to draw until every parameter's draws were worth {ess:,} independent ones."
    return (
        f"<p>{counted(chains, 'chain')} of {run.draw_levels.size:,} draws from {escape(run.sampler)}, "
        f"{exact}, in {seconds} s{'' if run.finished else '; stopped early'}.{rule}</p>"
    )


def interval_text(row: Mapping[str, float]) -> str:
    """The "lower" and "upper" ends in a `row`."""
    return "–" if math.isnan(row["lower"]) else f"{number(row['lower'])} to {number(row['upper'])}"


def _checks(row: Mapping[str, float]) -> list[str]:
    r_hat = "–" if math.isnan(row["r_hat"]) else f"{row['r_hat']:.3f}"
    return [r_hat, number(row["ess"], 1), number(row["ess_tail"], 1)]


def heading(text: str) -> str:
    """The heading of a section."""
    return f'<h3 style="margin:0.7em 0 0.2em">{escape(text)}</h3>'


def remark(text: str) -> str:
    """A sentence in small print."""
    return f"<p><small>{escape(text)}</small></p>" * bool(text)


def _section(name: str, content: str, small_print: str = "") -> str:
    return heading(name) + content + remark(small_print)


def folded(name: str, content: str) -> str:
    """The HTML `content`, which a click on its `name` shows."""
    look = 'style="cursor:pointer;margin:0.5em 0;font-weight:bold"'
    return f"<details><summary {look}>{escape(name)}</summary>{content}</details>"


def variances_html(fit: Fit) -> str:
    """The variances with their shares, and any correlations."""
    summary, variances = fit.summary, rows_of(fit.summary, "variance")
    columns = {"source": "", "variance": "The posterior mean.", **_INTERVAL}
    columns["as an SD"] = "The square root of the variance's posterior median."
    columns["share (95% interval)"] = "Of the variance that the fixed effects leave."
    rows = []
    for name in sorted({**variances, **summary.shares}, key=lambda name: name == "noise"):
        if row := variances.get(name):
            figures, checks = (
                [number(row["mean"], 4), interval_text(row), number(row["median"] ** 0.5)],
                _checks(row),
            )
        else:
            figures, checks = (
                [number(1.0), "fixed", "–"] if name == "noise" else ["–"] * 3,
                ["–"] * len(_CHECKS),
            )
        share = share_text(summary, name) or "–"
        rows.append([block_label(name), *figures, share, *checks])
    liability = summary.scale == "liability"
    small_print = "The variance of the feature effects is that of a single one. Their share counts them all."
    html = _section(
        "Variances" + ", and shares on the liability scale" * liability,
        table(columns | _CHECKS, rows),
        small_print * (FEATURES in next(iter(fit.by_trait.values()), fit).run.block_names),
    )
    if (correlations := rows_of(fit.summary, "correlation")) and fit.by_trait:
        small_print = "a~b|g is the correlation of the traits a and b in the term g."
        if len(correlations) > _MOST_ROWS:
            small_print += f" These are the first {_MOST_ROWS} of {len(correlations):,}."
        html += folded(
            "Correlations, with their checks", _estimates("of", correlations) + remark(small_print)
        )
    elif correlations:
        small_print = (
            "Within a group g, x|g is that of the slope on x with the intercept, and x,z|g of two slopes."
        )
        html += _section("Correlations", _estimates("of", correlations), small_print)
    return html


def _estimates(first: str, found: Mapping[str, Any]) -> str:
    columns = {first: "", "mean": "The posterior mean.", "SD": "The posterior standard deviation."}
    rows = [
        [name, number(row["mean"], 4), number(row["sd"]), interval_text(row), *_checks(row)]
        for name, row in list(found.items())[:_MOST_ROWS]
    ]
    return table(columns | _INTERVAL | _CHECKS, rows)


def fixed_html(fit: Fit) -> str:
    """The intercept or the thresholds, and the fixed effects."""
    return _fixed_effects_html(fit) + _thresholds_html(fit)


def _fixed_effects_html(fit: Fit) -> str:
    found = rows_of(fit.summary, "intercept", "fixed")
    name = "Fixed effects" + ", on the liability scale" * bool(fit.summary.scale)
    small_print = f"These are the first {_MOST_ROWS} of {len(found):,}." * (len(found) > _MOST_ROWS)
    return _section(name, _estimates("term", found), small_print) if found else ""


def _thresholds_html(fit: Fit) -> str:
    found = rows_of(fit.summary, "threshold")
    words = "The liability at which one class gives way to the next. They take the intercept's place."
    return _section("Thresholds", _estimates("between", found), words) if found else ""


def priors_html(fit: Fit) -> str:
    """The priors that were used."""
    priors = fit.summary.priors
    rows = [[block_label(name), prior] for name, prior in priors.items()]
    return folded("Priors", table({"of": "", "prior": ""}, rows, text=2)) if rows else ""


def score_html(fit: Fit) -> str:
    """The held-out score, with the rows that it is a score of."""
    if (held_out := fit.held_out) is None:
        return ""
    names = [name for name in SCORES if name in held_out.scores]
    rows = [
        [who, *(number(found[name]) for name in names)]
        for who, found in (("the model", held_out.scores), ("guessing the mean", held_out.guess))
    ]
    whose = "this fit" if fit.test is not None else "a separate fit"
    text = (
        f"<p>{held_out.observed.size:,} rows were held out from {whose}, on the other "
        f"{held_out.fitted_rows:,}, and predicted.</p>"
    )
    return _section("Held-out score", text + table({"": ""} | dict(SCORES[name] for name in names), rows))


def notes_html(notes: Sequence[str]) -> str:
    """What was assumed and chosen along the way."""
    items = "".join(f"<li>{escape(note)}</li>" for note in dict.fromkeys(notes))
    return folded("Notes on what was assumed", f"<ul>{items}</ul>") if items else ""


def checks_in_words(fit: Fit) -> dict[str, str]:
    """For each parameter in `fit.draws`, its estimate and diagnostics as plain text."""
    rows = fit.summary.table.to_dict("records")
    return {
        name: "Median {}, 95% interval {}. R-hat {}, ESS {}, tail ESS {}.".format(
            number(row["median"], 4), interval_text(row), *_checks(row)
        )
        for name, row in zip(fit.draws, rows, strict=True)
    }
