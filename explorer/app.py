"""The explorer as a script for `panel serve`."""

from mlgibbs.explorer import Explorer  # pyright: ignore[reportMissingImports]

Explorer().servable(title="mlgibbs")
