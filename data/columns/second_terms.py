"""A second term on a column of labels, such as an animal's permanent environment beside its breeding value.

A group that is called COLUMN.SUFFIX, as id.pe is, has the labels of COLUMN, if the model has a term on that
column and no table has a column of the longer name.
"""

from dataclasses import replace

from ..dataset.formula.syntax import parse, written
from ..dataset.formula.terms import Formula
from ..dataset.wording import quoted
from .plan import Plan, expand_group
from .roles import Roles

_SUFFIX = ".pe"  # Breeders' name for the permanent environment.


def with_second_terms(roles: Roles, plan: Plan) -> Plan:
    """The `plan`, with the column of `roles` that each of its second terms stands for."""
    plan = replace(plan, formula=plan.formula and _with_repeats_renamed(roles, plan.formula, plan))
    typed = [*plan.groups, *plan.kinship, *plan.pedigree]
    parts = [part for each in typed for group in expand_group(each, roles.has) for part in group]
    parts += [part for term in plan.formula.random for part in term.columns] if plan.formula else []
    columns = {roles.locate(part, "--group").name for part in parts if roles.has(part)}
    found = {}
    for part in dict.fromkeys(parts):
        start, _, suffix = part.rpartition(".")
        is_second = start and suffix and not roles.has(part) and roles.has(start)
        if is_second and (column := roles.locate(start, "--group").name) in columns:
            found[part] = column
            roles.report.note(f"Took {quoted(part)} as a second term on the labels of {quoted(column)}.")
    return replace(plan, second_terms=found)


def _with_repeats_renamed(roles: Roles, formula: Formula, plan: Plan) -> Formula:
    """Rename the second (1|animal) of a formula to (1|animal.pe), if animal has a kinship or pedigree.

    The first term then has the relationships, and the second has independent effects.
    """
    related, seen = {name.casefold() for name in [*plan.kinship, *plan.pedigree]}, set()
    for bar in parse(formula.text).walk() if related else ():
        if bar.kind not in ("|", "||") or (group := bar.parts[1]).text.casefold() not in related:
            continue
        name = group.text + _SUFFIX
        if str(bar) in seen and group.kind == "name" and not roles.has(name):
            text = formula.text[: group.start] + written(name) + formula.text[group.end :]
            return _with_repeats_renamed(roles, Formula.parse(text), plan)
        seen.add(str(bar))
    return formula
