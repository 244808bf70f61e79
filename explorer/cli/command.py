"""What every command has in common: shared sets of flags, a check for repeated flags, and plain help."""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Annotated, Any

from typer.core import TyperCommand, TyperGroup

from .terminal import reporting_errors, tell

# Repeating one of these is an error, since the user probably wants both values to count. For any other flag
# the last value wins, so that a script can override an earlier one.
_GIVEN_ONCE = {"--formula", "--weights"}


class FlagSet:
    """Flags that several commands share. A command takes them all by annotating one parameter with the class.

    A subclass is called with the value of each flag as a keyword.
    """

    @classmethod
    def parameters(cls) -> Iterator[inspect.Parameter]:
        """The flags, as Typer reads them from a signature."""
        raise NotImplementedError


def parameter(name: str, kind: Any, info: Any, default: Any = None) -> inspect.Parameter:
    """A parameter ``name`` of the type ``kind``. ``info`` is its ``typer.Option`` or ``typer.Argument``."""
    annotation: Any = Annotated[kind, info]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def expanding_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap ``command`` so that Typer sees each flag of its FlagSets as a separate parameter."""
    expanded, sets = [], {}
    for name, own in inspect.signature(command, eval_str=True).parameters.items():
        if isinstance(own.annotation, type) and issubclass(own.annotation, FlagSet):
            shared = list(own.annotation.parameters())
            sets[name] = own.annotation, [each.name for each in shared]
            expanded += shared
        else:
            expanded.append(own.replace(kind=own.KEYWORD_ONLY))

    @functools.wraps(command)
    def gathered(**flags: Any) -> None:
        for name, (kind, members) in sets.items():
            flags[name] = kind(**{member: flags.pop(member) for member in members})
        command(**flags)

    vars(gathered)["__signature__"] = inspect.Signature(expanded)
    gathered.__annotations__ = {each.name: each.annotation for each in expanded}
    return gathered


class _WithoutTypes:
    def get_params(self, ctx: Any) -> list[Any]:
        """Typer would show ``<bool>`` beside a switch, and ``<path>`` beside an argument."""
        params = super().get_params(ctx)  # pyright: ignore[reportAttributeAccessIssue]
        for each in params:
            if getattr(each, "is_flag", False):
                each.metavar = ""
            elif each.param_type_name == "argument":
                each.display_type_rich = lambda ctx: None
        return params


class Program(_WithoutTypes, TyperGroup):
    """The ``mlgibbs`` command itself."""


class Command(_WithoutTypes, TyperCommand):
    """A command that reports a flag that is given twice. Typer would silently keep the last value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options: list[Any] = [each for each in self.params if each.param_type_name == "option"]
        single = [each for each in options if not (each.multiple or each.is_flag)]
        try:
            for option in single:
                option.multiple = True  # This one pass of the parser then keeps every value.
            given = self.make_parser(ctx).parse_args(list(args))[0]
        finally:
            for option in single:
                option.multiple = False
        for option in single:
            _check_repeats(option.opts[0], given.get(option.name, ()))
        return super().parse_args(ctx, args)


@reporting_errors
def _check_repeats(flag: str, values: list[str]) -> None:
    if len(distinct := dict.fromkeys(values)) < 2:
        return
    given = f"{flag} is given as {' and as '.join(map(repr, distinct))}."
    if flag in _GIVEN_ONCE:
        raise ValueError(f"{given} Give it once.")
    tell("Note", [f"{given} Only the last, {values[-1]!r}, counts."])
