"""The flags that several commands share: those that say how to read DATA, and those of ``Settings``."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from difflib import get_close_matches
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


def _share(typed: str) -> float | str:
    """``read`` refuses what is no number, and names the flag."""
    try:
        return float(typed)
    except ValueError:
        return typed


def by_name(typed: list[str], flag: str, example: str) -> dict[str, str]:
    """The values of a ``flag`` that is ``typed`` as NAME=VALUE, like the ``example``, by name."""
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


#: By keyword of ``read``. A line here gives the flag to fit, compare and serve, and to the exported script.
READ_FLAGS = {
    "target": ReadFlag(
        "--target",
        "COLUMN",
        "The column to predict. Several are fitted together, as correlated traits.",
        repeats=True,
        convert=lambda typed: typed if len(typed) > 1 else typed[0],
    ),
    "formula": ReadFlag(
        "--formula",
        "FORMULA",
        'The model as lme4 writes it: "y ~ x + (x|group)". "+ ." adds all other columns.',
    ),
    "response": ReadFlag(
        "--response",
        "KIND",
        "binary for two classes or cbind(k, n - k), ordinal for ordered classes, or censored for values such "
        "as <0.5. Default: gaussian.",
        convert=str.lower,
    ),
    "order": ReadFlag(
        "--order", "LABELS", "An ordinal target's classes, lowest first: low,medium,high.", repeats=True
    ),
    "fixed": ReadFlag("--fixed", "COLUMN", "A covariate with a flat prior.", repeats=True),
    "groups": ReadFlag(
        "--group", "COLUMN", "A factor with random effects. farm/block nests block in farm.", repeats=True
    ),
    "factors": ReadFlag("--factor", "COLUMN", "A column whose numbers are categories.", repeats=True),
    "reference": ReadFlag(
        "--reference",
        "COLUMN=LABEL",
        "The label of a fixed factor that its others are compared with.",
        repeats=True,
        convert=lambda typed: by_name(typed, "--reference", "arm=placebo"),
    ),
    "weights": ReadFlag("--weights", "COLUMN", "Weights, which divide each row's noise variance."),
    "kinship": ReadFlag(
        "--kinship",
        "GROUP=FILE",
        "A group's relationship matrix: a labelled table, PLINK's .rel or GCTA's .grm.bin.",
        repeats=True,
        convert=lambda typed: by_name(typed, "--kinship", "line=kinship.csv"),
    ),
    "pedigree": ReadFlag(
        "--pedigree",
        "GROUP=FILE",
        "A group's pedigree: a table of individual, sire and dam.",
        repeats=True,
        convert=lambda typed: by_name(typed, "--pedigree", "animal=pedigree.csv"),
    ),
    "blocks": ReadFlag(
        "--block",
        "NAME=FILE",
        "A further block of features, joined by ID, with a variance of its own.",
        repeats=True,
        new_rows=True,
        convert=lambda typed: by_name(typed, "--block", "spectra=spectra.csv"),
    ),
    "features_by": ReadFlag(
        "--features-by", "COLUMN", "A factor, such as the environment, by which the features' effects vary."
    ),
    "noise_by": ReadFlag("--noise-by", "COLUMN", "A factor whose labels each get their own noise variance."),
    "id": ReadFlag("--id", "COLUMN", "The column that names the rows.", new_rows=True),
    "drop": ReadFlag("--drop", "COLUMN", "A column to leave out.", repeats=True),
    "phenotypes": ReadFlag(
        "--phenotypes",
        "FILE",
        "Another table with the target or covariates, joined by ID.",
        repeats=True,
        new_rows=True,
        convert=lambda typed: typed if len(typed) > 1 else typed[0],
    ),
    "missing": ReadFlag(
        "--missing",
        "CODE",
        "A value that means missing, such as -999, or yield=99 for one column. With none, no number does.",
        repeats=True,
        new_rows=True,
        convert=_missing_codes,
    ),
    "decimal": ReadFlag(
        "--decimal", "MARK", "The decimal mark, . or , for a file that leaves it in doubt.", new_rows=True
    ),
    "standardize": ReadFlag("--standardize", "", "Scale the features to unit spread."),
    "markers_in_rows": ReadFlag(
        "--markers-in-rows", "", "The table has a row for each marker, and IDs in its header.", new_rows=True
    ),
    "dosages": ReadFlag("--dosages", "", "Read a VCF or .pgen file's dosages, not its calls.", new_rows=True),
    "min_maf": ReadFlag(
        "--min-maf", "SHARE", "Leave out markers whose minor allele is rarer than this.", convert=_share
    ),
    "max_missing": ReadFlag(
        "--max-missing", "SHARE", "Leave out markers with more of their calls missing.", convert=_share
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
        help = "A file, one file of markers for each chromosome, or a name from `mlgibbs datasets`."
        argument = typer.Argument(metavar="DATA", help=help, show_default=False)
        yield parameter("data", list[str], argument, cls.data_default)
        for name, each in READ_FLAGS.items():
            yield option(name, "Data", each.flag, each.placeholder, each.help, each.repeats)
        help = "Use the paper's simulated target, for a matrix that has none."
        yield option("simulate_target", "Data", "--simulate-target", "", help)

    @property
    def files(self) -> list[Path]:
        """The input files, with their companions."""
        from ...data.columns.sources import files_of

        named = (self.keywords.get(keyword, {}) for keyword in ("kinship", "pedigree", "blocks"))
        return files_of(self.paths, self.keywords.get("phenotypes"), *named)

    def load(self, seed: int | None = 0, **more: Any) -> "Dataset":
        """The file, read with ``more`` keywords too, or the data set. ``seed`` fixes a simulated target."""
        from ... import data

        if is_catalogue_name(self.data):
            if len(self.paths) > 1:
                raise ValueError(f"The data set {self.data} comes alone; leave out {self.paths[1]}.")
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
    """The same, for a command that can do without DATA."""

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
    """``data`` itself. If it has no target that can be fitted, a ValueError says why."""
    from ...engine.model.dataset_checks import require_fittable

    require_fittable(data)
    return data


def option(
    name: str, panel: str, flag: str, placeholder: str, help: str, repeats: bool = False
) -> inspect.Parameter:
    """The parameter ``name`` for a ``flag`` in a ``panel`` of the help. The rest is as for a ReadFlag."""
    help += " May repeat." * repeats
    info = typer.Option(flag, metavar=placeholder, help=help, rich_help_panel=panel, show_default=False)
    if not placeholder:
        return parameter(name, bool, info, False)
    return parameter(name, (list[str] if repeats else str) | None, info)
