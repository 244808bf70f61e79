"""The paper's ensemble: the draws of ``css``, and the average of their pooled and telescoped estimates."""

from . import css


class Sampler(css.Sampler):
    estimates = ("ensemble", "ml", "telescoped")
