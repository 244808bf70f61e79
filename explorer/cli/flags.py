"""The flags that several commands share: those that say how to read DATA, and those of ``Settings``."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import typer

from ...engine.options.settings import SETTINGS, Settings
from ...engine.options.values import Choice, Switch
from .command import FlagSet, parameter

if TYPE_CHECKING:
    from ...data import Dataset


class ReadFlag(NamedTuple):
    """A flag that stands for a keyword of ``read``.

    Attributes:
        flag: its name on the command line.
        placeholder: stands for its value in the help. A flag without one is a switch.
        help: what it does.
        repeats: whether it may be given several times, which makes its value a list.
        new_rows: whether ``predict`` takes it too.
        convert: turns what was typed into the value of the keyword.
    """

    flag: str
    placeholder: str
    help: str
    repeats: bool = False
    new_rows: bool = False
    convert: Callable[[Any], Any] = lambda typed: typed


def _missing_codes(typed: list[str]) -> list[str]:
    codes = [code for code in typed if code.lower() != "none"]
    if 0 < len(codes) < len(typed):
        raise ValueError(f"--missing none contradicts --missing {codes[0]}. Give only one of them.")
    return codes


def _number(typed: str) -> float | str:
    """Text that is not a number is passed on as it is, since ``read`` has the error message for it."""
    try:
        return float(typed)
    except ValueError:
        return typed


def _one_or_list(typed: list[str]) -> str | list[str]:
    return typed if len(typed) > 1 else typed[0]


def by_name(typed: list[str], flag: str, example: str) -> dict[str, str]:
    """Parse the values of a ``flag`` that takes NAME=VALUE. An error message shows the ``example``."""
    found: dict[str, str] = {}
    for each in typed:
        name, _, value = map(str.strip, each.partition("="))
        if not (name and value):
            raise ValueError(f"{flag} is {each!r}. Give a name, = and a value, as in {flag} {example}.")
        if found.setdefault(name, value) != value:
            second = f" For a second term on the same labels, write {flag} {name}.2={value}."
            is_group = flag in ("--kinship", "--pedigree")
            raise ValueError(f"{flag} is given twice for {name!r}. Give it once.{second * is_group}")
    return found


def _named(flag: str, placeholder: str, example: str, help: str, new_rows: bool = False) -> ReadFlag:
    """A flag that takes NAME=VALUE, and may be repeated."""
    return ReadFlag(flag, placeholder, help, True, new_rows, partial(by_name, flag=flag, example=example))


#: The key is the keyword of ``read``. An entry here adds its flag to fit, compare and serve.
READ_FLAGS = {
    "target": ReadFlag(
        "--target",
        "COLUMN",
        "The column to predict. Several targets are fitted together, as correlated traits.",
        repeats=True,
        convert=_one_or_list,
    ),
    "formula": ReadFlag(
        "--formula",
        "FORMULA",
        'The model in the notation of lme4, such as "y ~ x + (x|group)". "+ ." adds all other columns as '
        "features.",
    ),
    "response": ReadFlag(
        "--response",
        "KIND",
        "The kind of response: gaussian (the default), binary for two classes or cbind(k, n - k), ordinal "
        "for ordered classes, or censored for values such as <0.5.",
        convert=str.lower,
    ),
    "order": ReadFlag(
        "--order",
        "LABELS",
        "The classes of an ordinal response from lowest to highest, such as low,medium,high.",
        repeats=True,
    ),
    "fixed": ReadFlag(
        "--fixed", "COLUMN", "A covariate or factor with fixed effects, which are not shrunk.", repeats=True
    ),
    "groups": ReadFlag(
        "--group", "COLUMN", "A factor with random effects. farm/block nests block in farm.", repeats=True
    ),
    "factors": ReadFlag(
        "--factor", "COLUMN", "Treat the numbers in this column as categories.", repeats=True
    ),
    "reference": _named(
        "--reference",
        "COLUMN=LABEL",
        "arm=placebo",
        "The reference level of a fixed factor, with which its other levels are compared.",
    ),
    "weights": ReadFlag(
        "--weights", "COLUMN", "A column of weights. Each row's noise variance is divided by its weight."
    ),
    "kinship": _named(
        "--kinship",
        "GROUP=FILE",
        "line=kinship.csv",
        "A group's relationship matrix: a labelled table, PLINK's .rel or GCTA's .grm.bin.",
    ),
    "pedigree": _named(
        "--pedigree",
        "GROUP=FILE",
        "animal=pedigree.csv",
        "A group's pedigree: a table of individual, sire and dam.",
    ),
    "blocks": _named(
        "--block",
        "NAME=FILE",
        "spectra=spectra.csv",
        "Another block of features, which is joined by ID and gets its own variance.",
        new_rows=True,
    ),
    "features_by": ReadFlag(
        "--features-by",
        "COLUMN",
        "Let the feature effects vary between the levels of this factor, such as the environment.",
    ),
    "noise_by": ReadFlag("--noise-by", "COLUMN", "Give each level of this factor its own noise variance."),
    "id": ReadFlag("--id", "COLUMN", "The column that holds the IDs of the rows.", new_rows=True),
    "drop": ReadFlag("--drop", "COLUMN", "A column to leave out.", repeats=True),
    "phenotypes": ReadFlag(
        "--phenotypes",
        "FILE",
        "Another table with the target or covariates, joined by ID.",
        repeats=True,
        new_rows=True,
        convert=_one_or_list,
    ),
    "missing": ReadFlag(
        "--missing",
        "CODE",
        "A code for missing values, such as -999, or yield=99 for one column only. With --missing none, "
        "every number is taken at face value.",
        repeats=True,
        new_rows=True,
        convert=_missing_codes,
    ),
    "decimal": ReadFlag(
        "--decimal", "MARK", "The decimal mark (. or ,), for a file in which it is ambiguous.", new_rows=True
    ),
    "standardize": ReadFlag("--standardize", "", "Scale each feature to a standard deviation of 1."),
    "markers_in_rows": ReadFlag(
        "--markers-in-rows", "", "The table has a row for each marker, and IDs in its header.", new_rows=True
    ),
    "dosages": ReadFlag(
        "--dosages", "", "Read the dosages in a VCF or .pgen file instead of the calls.", new_rows=True
    ),
    "min_maf": ReadFlag(
        "--min-maf",
        "FRACTION",
        "Leave out markers whose minor allele frequency is below this, such as 0.05.",
        convert=_number,
    ),
    "max_missing": ReadFlag(
        "--max-missing",
        "FRACTION",
        "Leave out markers that lack more than this fraction of their calls, such as 0.2.",
        convert=_number,
    ),
}


class DataFlags(FlagSet):
    """DATA and how to read it.

    Attributes:
        data: the first file, or the name of a data set.
        paths: all that was given as DATA.
        simulate_target: whether to replace the target by the paper's simulated one.
        keywords: the keywords of ``read`` that the user gave.
    """

    data_default: ClassVar[Any] = inspect.Parameter.empty

    def __init__(self, data: str | list[str] | None, simulate_target: bool = False, **typed: Any) -> None:
        self.paths = [data] if isinstance(data, str) else [*(data or [""])]
        self.data, self.simulate_target = self.paths[0], simulate_target
        self.keywords = {
            name: READ_FLAGS[name].convert(value)
            for name, value in typed.items()
            if value not in (None, False, [], ())
        }

    @classmethod
    def parameters(cls) -> Iterator[inspect.Parameter]:
        help = "A data file, one file of markers for each chromosome, or a name from `mlgibbs datasets`."
        argument = typer.Argument(metavar="DATA", help=help, show_default=False)
        yield parameter("data", list[str], argument, cls.data_default)
        for name, each in READ_FLAGS.items():
            yield option(name, "Data", each.flag, each.placeholder, each.help, each.repeats)
        help = "Simulate a target as the paper does, for a matrix that has none."
        yield option("simulate_target", "Data", "--simulate-target", "", help)

    @property
    def files(self) -> list[Path]:
        """The input files, with their companions."""
        from ...data.columns.sources import files_of

        named = (self.keywords.get(keyword, {}) for keyword in ("kinship", "pedigree", "blocks"))
        return files_of(self.paths, self.keywords.get("phenotypes"), *named)

    def load(self, seed: int | None = 0, **more: Any) -> "Dataset":
        """Read the file or load the data set. ``more`` goes to ``read``, and ``seed`` to a simulation."""
        from ... import data

        if is_catalogue_name(self.data):
            if len(self.paths) > 1:
                raise ValueError(
                    f"The data set {self.data} cannot be combined with other data. Leave out {self.paths[1]}."
                )
            if for_files := [READ_FLAGS[name].flag for name in self.keywords if name != "standardize"]:
                raise ValueError(f"{for_files[0]} is for files; leave it out for the data set {self.data}.")
            if more.get("lazy"):
                raise ValueError(f"--lazy and --scheduler are for .bed and .pgen files, not for {self.data}.")
            found = data.load(self.data)
            found = found.standardized() if self.keywords else found
        else:
            # The commands print Dataset.warnings themselves, without Python's file name and line number.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                found = data.read(self._source, **self._read_keywords(), **more)
        return found.with_simulated_target(seed) if self.simulate_target else found

    def code(self) -> str | None:
        """A Python expression for what ``load`` gives, or None if there is none."""
        if not is_catalogue_name(self.data):
            given = "".join(f", {name}={value!r}" for name, value in self._read_keywords().items())
            code = f"read({self._source!r}{given})"
        elif self.keywords:
            return None
        else:
            code = f"load({self.data!r})"
        return code + ".with_simulated_target(seed=0)" * self.simulate_target

    @property
    def _source(self) -> str | list[str]:
        return self.paths if len(self.paths) > 1 else self.data

    def _read_keywords(self) -> dict[str, Any]:
        return self.keywords | ({"require_target": False} if self.simulate_target else {})


class OptionalDataFlags(DataFlags):
    """DataFlags for a command in which DATA may be left out."""

    data_default = None


class NewRowFlags(DataFlags):
    """DATA for a prediction, whose columns have their roles from the saved run."""

    @classmethod
    def parameters(cls) -> Iterator[inspect.Parameter]:
        wanted = {"data", *(name for name, each in READ_FLAGS.items() if each.new_rows)}
        return (each for each in super().parameters() if each.name in wanted)


class SettingsFlags(FlagSet):
    """A flag for each field of ``Settings``. ``given`` holds the values that the user gave."""

    def __init__(self, **typed: str | bool | None) -> None:
        if empty := [SETTINGS[name].flag for name, text in typed.items() if text == ""]:
            raise ValueError(f"{empty[0]} is empty. Give it a value, or leave it out.")
        self.given = {
            name: SETTINGS[name].from_text(str(text), called=SETTINGS[name].flag)
            for name, text in typed.items()
            if text not in (None, False)
        }

    @classmethod
    def parameters(cls) -> Iterator[inspect.Parameter]:
        for name, each in SETTINGS.items():
            help = each.help
            if isinstance(each.values, Choice):
                help += f" Choose {each.values.expected}."
            if each.default is not None and not isinstance(each.values, Switch):
                help += f" Default: {each.default}."
            yield option(name, "Sampling", each.flag, each.values.placeholder, help)

    def settings(self, **defaults: Any) -> Settings:
        """Settings from the flags, then from ``defaults``, then from its own defaults."""
        return Settings(**defaults | self.given)


def is_catalogue_name(name: str) -> bool:
    """Whether DATA, given as ``name``, means a data set of the catalogue. A file of that name comes first."""
    from ...data import catalogue

    path = Path(name)
    names = [entry.name for entry in catalogue()]
    if name.lower() in names:
        return not path.is_file()
    if not path.exists() and not path.suffix and len(path.parts) <= 1:
        guess = "".join(f" Did you mean {match}?" for match in get_close_matches(name.lower(), names, 1))
        raise ValueError(f"{name!r} is neither a file nor a data set.{guess} `mlgibbs datasets` lists them.")
    return False


def require_target(data: "Dataset") -> "Dataset":
    """Return ``data``, or raise a ValueError that says why it cannot be fitted."""
    from ...engine.model.dataset_checks import require_fittable

    require_fittable(data)
    return data


def option(
    name: str, panel: str, flag: str, placeholder: str, help: str, repeats: bool = False, kind: Any = str
) -> inspect.Parameter:
    """The parameter ``name`` for a ``flag``, which the help lists under the heading ``panel``.

    ``kind`` is the type of its value. The other arguments are as for a ReadFlag.
    """
    help += " Can be repeated." * repeats
    info = typer.Option(flag, metavar=placeholder, help=help, rich_help_panel=panel, show_default=False)
    if not placeholder:
        return parameter(name, bool, info, False)
    return parameter(name, (list[kind] if repeats else kind) | None, info)
