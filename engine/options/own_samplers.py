"""Samplers from outside the package: how they join the registry, a saved run, and a study's workers."""

import pickle
import re
import sys
from collections.abc import Callable, Iterable
from typing import Any

from .registry import KNOWN_BY_NAME, SAMPLERS, SamplerInfo, own_info, resolve

# The explorer names a sampler's variants by adding -level or -levels, so no name may end in those.
_NAME = re.compile(r"[a-z][a-z0-9_-]{0,31}(?<!-level)(?<!-levels)")


def register_sampler(
    name: str,
    make_step: Callable[[Any], Callable[..., Any]],
    *,
    exact: bool,
    description: str = "",
    uses_levels: bool = False,
    visits_levels: bool = False,
) -> None:
    """Add your own sampler, which can then be named in Settings, raced, and studied.

    The sampler can be used on any model with a Gaussian response, except those with correlated slopes or a
    spike-and-slab prior. The manual's page "Try your own idea" lists what a level and a state hold.

    Args:
        name: in lower case. Registering a name again replaces the earlier sampler.
        make_step: a function that is called once with a level, does any set-up, and returns a function
            ``step(state, rng)`` that gives the next state. All chains call the same ``step``, so it must not
            keep any state itself.
        exact: whether you claim that its draws converge to the posterior. ``check_sampler`` tests the claim.
        description: one line for menus.
        uses_levels: whether it needs a hierarchy, which it then finds in ``level.coarser``.
        visits_levels: whether its chain follows the schedule through the levels and averages all its draws,
            as "ml" does. ``make_step`` is then called once for each level.
    """
    _require_name(name)
    if not callable(make_step):
        raise ValueError(
            f"make_step must be a function that takes a level, not a {type(make_step).__name__}."
        )
    if exact and visits_levels:
        raise ValueError(
            "A sampler that pools the draws of several levels is not exact, because each level has its own "
            "posterior. Set exact=False."
        )
    SAMPLERS[name] = own_info(name, make_step, exact, description, uses_levels, visits_levels)


def is_own(info: SamplerInfo) -> bool:
    return info._is_own


def step_maker(name: str) -> Callable[[Any], Any]:
    if (make_step := SAMPLERS[name]._make_step) is None:
        raise ValueError(
            f"The sampler {name!r} is known only from a saved run, which holds no code. To draw with it, "
            "register it first, or give its file with --plugin."
        )
    return make_step


def described(name: str) -> dict[str, Any] | None:
    """What a saved run records of a user's sampler, so that it can be opened without that sampler's code."""
    info = SAMPLERS[name]
    kinds = {"exact": info.exact, "uses_levels": info.applies("levels"), "visits_levels": info.visits_levels}
    return kinds | {"description": info.description} if is_own(info) else None


def remember(name: str, description: dict[str, Any] | None) -> None:
    """Record a sampler that a saved run has ``described``. It does not appear in menus or studies."""
    if description is not None and name not in SAMPLERS:
        _require_name(name)
        KNOWN_BY_NAME[name] = own_info(name, None, **description)


def packed(names: Iterable[str]) -> bytes:
    """The user's samplers among ``names``, pickled with their code for a worker that lacks their files."""
    if not (infos := [SAMPLERS[name] for name in dict.fromkeys(names) if is_own(SAMPLERS[name])]):
        return b""
    import cloudpickle

    homes = {getattr(info._make_step, "__module__", "") for info in infos}
    homes = (homes & set(sys.modules)) - cloudpickle.list_registry_pickle_by_value()
    try:
        for home in homes:
            cloudpickle.register_pickle_by_value(sys.modules[home])
        return cloudpickle.dumps(infos)
    except (pickle.PicklingError, TypeError) as error:
        raise ValueError(
            f"The code of {', '.join(info.name for info in infos)} cannot be sent to other processes "
            f"({error}). Create such objects inside make_step, or run the study in one process."
        ) from None
    finally:
        for home in homes:
            cloudpickle.unregister_pickle_by_value(sys.modules[home])


def unpack(samplers: bytes) -> None:
    """In a worker, register the samplers that the study has ``packed``."""
    SAMPLERS.update({info.name: info for info in pickle.loads(samplers)})


def _require_name(name: Any) -> None:
    if not (isinstance(name, str) and _NAME.fullmatch(name)):
        raise ValueError(
            "A sampler's name is up to 32 lower-case letters, digits, - and _, begins with a letter, and "
            f"does not end in -level or -levels. {name!r} does not follow these rules."
        )
    try:
        taken = SAMPLERS[resolve(name)[0]]
    except ValueError:
        return
    if not is_own(taken):
        raise ValueError(f"{name!r} is the name of a built-in sampler. Choose another.")
