"""The words and tables of a page of results, as HTML. The explorer and the report show the same."""

import math
import re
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
from .answers import scale_words
from .scores import SCORES, score_columns

# The headings of tables, with their hints.
INTERVAL = {"95% interval": "The central 95% of the posterior."}
SD_AND_INTERVAL = {"SD": "The posterior standard deviation.", **INTERVAL}
_CHECKS = {
    "R-hat": "If the chains agree, it is at most 1.01.",
    "ESS": "Effective sample size: how many independent draws would be as precise. 400 are enough.",
    "tail ESS": "The effective sample size for the ends of the interval.",
}
_MOST_ROWS = 60
_MOST_NAMES = 8


def model_in_words(data: Dataset, sparse: bool = False) -> str:
    """The model of `data`, as a sentence of plain text. `sparse` means a spike-and-slab prior."""
    terms = ["an intercept"] * (data.intercept and not family_of(data).replaces_intercept)
    if data.fixed is not None and len(data.fixed.columns):
        terms.append(f"fixed effects of {listed(_fixed_terms(data), _MOST_NAMES, str)}")
    if features := len(data.feature_names):
        kind = "spike-and-slab effects" if sparse else "random effects"
        terms.append(f"{kind} of {counted(features, 'feature')}")
    terms += [f"deviations from those effects in each {name}" for name in data.features_by]
    for name, block in data.blocks.items():
        terms.append(f"random effects of {counted(len(block.feature_names), 'feature')} in the block {name}")
    for group, labels in data.groups.items():
        parts = ["intercept"] * (group not in data.slopes_only)
        for kind, given in (("", data.slopes), ("uncorrelated ", data.independent_slopes)):
            parts += [f"{kind}slope on {name}" for name in given.get(group, ())]
        kin = ", related by kinship" * (group in data.kinship)
        kin += ", related by pedigree" * (group in data.pedigree)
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


def _fixed_terms(data: Dataset) -> list[str]:
    """A formula has coded a factor as columns such as "site[north]", and a sentence names it only once."""
    assert data.fixed is not None
    names = [str(name) for name in data.fixed.columns]
    return [*dict.fromkeys(re.sub(r"\[.*?\](?=:|$)", "", name) for name in names)] if data.formula else names


def title(fit: Fit) -> str:
    """The target, the data and the rows of a fit, as plain text."""
    stopped = "" if fit.run.finished else ", and stopped early"
    return f"{fit.train.target_name} ({fit.train.name}), fitted to {fit.rows}{stopped}"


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
        rule = f" The goal was an effective sample size of {ess:,} for every parameter."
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
    """The variances, the proportion of variance of each term, and any correlations."""
    summary, variances = fit.summary, rows_of(fit.summary, "variance")
    columns = {"source": "", "variance": "The posterior mean.", **INTERVAL}
    columns["as an SD"] = "The square root of the variance's posterior median."
    columns["proportion (95% interval)"] = "Its proportion of the variance left after the fixed effects."
    rows = []
    for name in sorted({**variances, **summary.shares}, key=lambda name: name == "noise"):
        if row := variances.get(name):
            figures = [number(row["mean"], 4), interval_text(row), number(row["median"] ** 0.5)]
        else:
            figures = [number(1.0), "fixed", "–"] if name == "noise" else ["–"] * 3
        checks = _checks(row) if row else ["–"] * len(_CHECKS)
        share = share_text(summary, name) or "–"
        rows.append([block_label(name), *figures, share, *checks])
    small_print = (
        "The variance of the feature effects is that of one feature's effect. Their proportion of variance "
        "is that of all features together."
    )
    html = _section(
        f"Variances{scale_words(fit.run)}",
        table(columns | _CHECKS, rows),
        small_print * (FEATURES in next(iter(fit.by_trait.values()), fit).run.block_names),
    )
    if (correlations := rows_of(fit.summary, "correlation")) and fit.by_trait:
        small_print = "a~b|g is the correlation of the traits a and b in the term g."
        if len(correlations) > _MOST_ROWS:
            small_print += f" These are the first {_MOST_ROWS} of {len(correlations):,}."
        html += folded(
            "Correlations, with R-hat and ESS", _estimates("of", correlations) + remark(small_print)
        )
    elif correlations:
        small_print = (
            "x|g is the correlation between the intercept and the slope on x in the group g. x,z|g is that "
            "between the slopes on x and z."
        )
        html += _section("Correlations", _estimates("of", correlations), small_print)
    return html


def _estimates(first: str, found: Mapping[str, Any]) -> str:
    columns = {first: "", "mean": "The posterior mean.", **SD_AND_INTERVAL}
    rows = [
        [name, number(row["mean"], 4), number(row["sd"]), interval_text(row), *_checks(row)]
        for name, row in list(found.items())[:_MOST_ROWS]
    ]
    return table(columns | _CHECKS, rows)


def fixed_html(fit: Fit) -> str:
    """The intercept or the thresholds, and the fixed effects."""
    return _fixed_effects_html(fit) + _thresholds_html(fit)


def _fixed_effects_html(fit: Fit) -> str:
    found = rows_of(fit.summary, "intercept", "fixed")
    name = f"Fixed effects{scale_words(fit.run)}"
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
    count = held_out.observed.size
    whose = "this fit" if fit.test is not None else "a separate fit"
    text = (
        f"<p>{counted(count, 'row')} {'was' if count == 1 else 'were'} held out from {whose} and then "
        f"predicted. The model was fitted to the other {held_out.fitted_rows:,}.</p>"
    )
    return _section("Held-out score", text + table({"": ""} | score_columns(names), rows))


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
