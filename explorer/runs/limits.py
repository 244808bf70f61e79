"""What one visitor may ask of the server."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Limits:
    """The caps on one page.

    Attributes:
        classroom: whether the visitors are strangers, who may not upload.
        runs: the runs that a page keeps. The oldest go first.
        keep_megabytes: the memory for each run's draws of the effects.
        threads: the threads of each run, or None if the visitor may choose.
        steps: the draws of one run over all its chains, dropped ones included.
        seconds: the sampling time for one press of Run.
        cells: the size of a simulated matrix.
        columns: those of any other data set in the catalogue.
    """

    classroom: bool = False
    runs: int = 40
    keep_megabytes: int = 16
    threads: int | None = None
    steps: float = math.inf
    seconds: float = math.inf
    cells: float = math.inf
    columns: float = math.inf

    def check(self, values: Mapping[str, Any]) -> None:
        """Refuse a run that is too long."""
        visits = values["levels"] if values["cycle"] == "consecutive" else values["draws"] // values["visit"]
        draws = values["draws"]
        if values["schedule"]:
            visits, draws = len(values["schedule"]), sum(count for _, count in values["schedule"])
        if values["accuracy"]:  # Independent draws would need 1 / accuracy², and a chain needs more.
            draws = max(draws, round(2 / values["accuracy"] ** 2 / values["chains"]))
        steps = draws * values["thin"] + values["burn_in"] + visits * values["settle"]
        if steps * values["chains"] > self.steps:
            raise ValueError(
                f"In this classroom a run may take {self.steps:,} draws over all its chains, dropped ones "
                f"included, and this one takes {steps * values['chains']:,}. Lower Draws or Chains."
            )

    def check_races(self, races: Sequence[Mapping[str, Any]]) -> None:
        """Refuse what one press of Run would start, if it is too much or nothing."""
        for values in races:
            self.check(values)
            if not values["samplers"]:
                raise ValueError("Choose at least one sampler to race.")
        if sum(len(values["samplers"]) for values in races) > self.runs:
            raise ValueError(f"A page holds {self.runs} runs. Choose fewer samplers.")

    def check_listed(self, name: str, columns: int) -> None:
        """Refuse a data set on which every visitor's race would take a gigabyte."""
        if columns > self.columns:
            raise ValueError(
                f"In this classroom a data set may have {self.columns:,} columns, and {name} has "
                f"{columns:,}. Choose another, or start the server without --classroom."
            )

    def check_simulation(self, rows: int, columns: int, options: Mapping[str, float]) -> None:
        """Refuse a simulated matrix that is too large."""
        if rows * columns > self.cells:
            raise ValueError(
                f"In this classroom a simulated matrix may have {self.cells:,} cells, and "
                f"{rows:,} × {columns:,} has more. Lower Rows or Columns."
            )
        if self.classroom and any(abs(value) > 1000 for key, value in options.items() if key != "seed"):
            raise ValueError("In this classroom a simulator's options go up to 1,000.")


CLASSROOM = Limits(
    classroom=True,
    runs=20,
    keep_megabytes=2,
    threads=1,
    steps=50_000,
    seconds=120,
    cells=10_000_000,
    columns=100_000,
)
