"""Blocks of features with names, such as markers beside spectra. Each has its own storage and variance."""

from dataclasses import dataclass
from typing import Any, Self

from ...numerics.arrays import listed
from ...numerics.matrices import checked
from ...numerics.streamed import is_streamed
from ..coding import Inputs, as_frame, by_name, column_names, is_dataset
from ..fixed_effects import FixedPart
from ..priors import Priors
from .features import Features
from .term import BlockRows


@dataclass(frozen=True)
class FirstBlock(Features):
    """In a model with no X, the first block takes the place of X, and gets any spike-and-slab prior."""

    kind, keyword = "first block", "blocks"

    @classmethod
    def find(cls, inputs: Inputs, fixed: FixedPart, priors: Priors) -> list[Self]:
        blocks, first = [*_blocks(inputs).items()], int(not has_features(inputs))
        terms = []
        for name, given in blocks[:first] if cls.clustered else blocks[first:]:
            X, names = _table(name, given)
            if not (columns := checked(X, f"The block {name!r}").shape[1]):
                raise ValueError(f"The block {name!r} has no columns. Leave it out.")
            terms.append(cls(name, columns, names, bool(priors.sparse) and cls.clustered))
        return terms

    @property
    def subject(self) -> str:
        return f"The block {self.name!r}"

    def called(self, block: str) -> str:
        return "block"

    def code(self, inputs: Inputs) -> list[BlockRows]:
        if self.name not in (blocks := _blocks(inputs)):
            raise ValueError(f"{self.why_lacking()} The given blocks are {listed(blocks) or 'none'}.")
        X, names = _table(self.name, blocks[self.name])
        return super().code({"X": X, "feature_names": names})

    def why_lacking(self) -> str:
        return (
            f"The model has the block of features {self.name!r}. Pass it under that name, as in "
            f"blocks={{{self.name!r}: table}}."
        )

    def why_constant(self, block: str) -> str:
        return f"No column of the block {block!r} varies, so it can explain nothing. Leave it out."


@dataclass(frozen=True)
class FurtherBlock(FirstBlock):
    """Any block of features after the first. The user's own hierarchy and threshold do not apply to it."""

    kind, clustered = "further block", False

    @property
    def block_ranks(self) -> list[int]:
        return [1]


def has_features(inputs: Inputs) -> bool:
    return inputs["X"] is not None and inputs["X"].shape[1] > 0


def _blocks(inputs: Inputs) -> dict[str, Any]:
    return by_name(inputs, "blocks", "names to matrices, as in blocks={'spectra': S}")


def _table(name: str, given: Any) -> tuple[Any, list[str] | None]:
    """A block's values, and its columns' names if it has any."""
    X = given.X if is_dataset(given) else as_frame(given)
    if X is None or is_streamed(X):
        raise ValueError(
            f"The block {name!r} is not a matrix in memory. Only X can be read a part at a time: pass the "
            "largest as X, and the others under blocks=."
        )
    if is_dataset(given):
        return X, [*map(str, given.feature_names)]
    names = column_names(X)
    return X, None if names is None else [*map(str, names)]
