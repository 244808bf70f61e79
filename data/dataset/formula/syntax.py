"""A formula's text as a tree. The text may come from anyone, so nothing in it is ever run as code."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..wording import quoted

MAX_LENGTH = 100_000
MAX_DEPTH = 50
EXCERPT = 35  # the characters that an error shows on either side of its place

_LETTER = r"""[^\s~|+\-*/:^(),`'"%=<>!&$@;#\[\]{}\\\x00-\x1f\x7f]"""
_NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})(?!{_LETTER})|(?:splines::(?=[nb]s\())?(?P<name>{_LETTER}+)"
    r"|`(?P<quoted>(?:[^`\\]|\\[\s\S])++)`"
    r"|(?P<operator>\|\||\*\*|[~|+\-*/:^(),])|(?P<other>\S)"
)
# How tightly each operator binds, as in R. A sign comes between ":" and "^".
_BINDING = {"~": 1, "|": 2, "||": 2, "+": 3, "-": 3, "*": 4, "/": 4, ":": 5, "^": 7}
_SIGN_BINDING = 6
_TRUTH = ("TRUE", "FALSE", "T", "F")
CBIND = "cbind"
_TAKE_OPTIONS = ("poly", "ns", "bs")
_BACKTICKS = "A name with spaces or signs goes in backticks, as in `milk yield`."


class Node(NamedTuple):
    """A token, or a part of a formula.

    Attributes:
        kind: "name", "number", ".", "call", "(", "sum", "-" for a negated part, or an operator. A call's
            further arguments are each an "option", which holds a "number", a "logical" or a "vector".
            Only cbind takes several expressions.
        text: the name of the column, the function or the option, or the number as it was written.
        start, end: its place in the formula.
        parts: its operands.
        depth: the number of levels below it.
    """

    kind: str
    text: str
    start: int
    end: int
    parts: tuple["Node", ...] = ()
    depth: int = 0

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, from left to right."""
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def bare(self) -> "Node":
        """This node without the brackets around it."""
        return self.parts[0].bare if self.kind == "(" else self

    def __str__(self) -> str:
        parts = [*map(str, self.parts)]
        match self.kind:
            case "name":
                return written(self.text)
            case "number" | "logical" | ".":
                return self.text
            case "option":
                return f"{self.text} = {parts[0]}" if self.text else parts[0]
            case "call" | "vector" | "(":
                return f"{self.text}({', '.join(parts)})"
            case "-":
                return f"-{parts[0]}"
            case "sum":
                return parts[0] + "".join(f" - {p[1:]}" if p[0] == "-" else f" + {p}" for p in parts[1:])
        return (self.kind if self.kind in "/:^" else f" {self.kind} ").join(parts)


def written(name: str) -> str:
    """The `name` of a column as a formula has it: in backticks, unless it is a plain word."""
    found = _TOKEN.fullmatch(name)
    if found and found.lastgroup == "name" and name != ".":
        return name
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"


def error_at(formula: str, node: Node, message: str) -> ValueError:
    """The error with this `message`, followed by the `formula` with a mark under the `node`."""
    first, last = max(0, node.start - EXCERPT), min(node.end, node.start + 2 * EXCERPT)
    shown = formula[first : last + EXCERPT]
    before, after = "…" * (first > 0), "…" * (last + EXCERPT < len(formula))
    line = before + "".join(each if each.isprintable() else " " for each in shown) + after
    mark = " " * (len(before) + node.start - first) + "^" * max(1, last - node.start)
    return ValueError(f"In the formula, at character {node.start + 1}: {message}\n  {line}\n  {mark}")


def parse(formula: str) -> Node:
    """The tree of a `formula`. Its root is "~", with the target, if there is one, and the right side."""
    if not isinstance(formula, str) or not formula.strip():
        raise ValueError(f"A formula is a text such as 'y ~ x + (1|group)', not {formula!r:.60}.")
    if len(formula) > MAX_LENGTH:
        raise ValueError(
            f"The formula has {len(formula):,} characters, and the limit is {MAX_LENGTH:,}. "
            "A full stop stands for all other columns, as in 'y ~ x + .'."
        )
    return _Parser(formula).formula()


def _tokens(formula: str) -> Iterator[Node]:
    for found in _TOKEN.finditer(formula):
        kind = str(found.lastgroup)
        text = found[kind]
        if kind == "quoted":
            kind, text = "name", re.sub(r"\\([`\\])", r"\1", text)
        elif kind == "operator" or text == ".":
            kind = "^" if text == "**" else text
        yield Node(kind, text, *found.span())
    yield Node("end", "", len(formula), len(formula))


class _Parser:
    """Precedence climbing over the tokens of one formula."""

    def __init__(self, formula: str) -> None:
        self._formula, self._tokens = formula, _tokens(formula)
        self._next = next(self._tokens)

    def formula(self) -> Node:
        sides = [] if self._next.kind == "~" else [self._expression(_BINDING["~"], 0)]
        if self._next.kind == "end":
            raise self._error(sides[0], "there is no ~. Write the target, a ~ and the terms, as in y ~ x.")
        tilde = self._take("~")
        sides.append(self._expression(_BINDING["~"], 0))
        if self._next.kind != "end":
            raise self._unexpected()
        return self._joined("~", tilde, sides)

    def _expression(self, binding: int, depth: int) -> Node:
        """Everything from here that binds more tightly than `binding`."""
        left = self._operand(depth + 1)
        while (strength := _BINDING.get(self._next.kind, 0)) > binding:
            if self._next.kind in ("+", "-"):  # A sum is flat, so that it may be long.
                parts = [left]
                while self._next.kind in ("+", "-"):
                    parts.append(self._signed(strength, depth + 1))
                left = self._joined("sum", left, parts)
            else:
                kind = self._take().kind
                left = self._joined(kind, left, [left, self._expression(strength - (kind == "^"), depth + 1)])
        return left

    def _signed(self, binding: int, depth: int) -> Node:
        sign = self._take()
        operand = self._expression(binding, depth)
        return self._joined("-", sign, [operand]) if sign.kind == "-" else operand

    def _operand(self, depth: int) -> Node:
        token = self._next
        if depth > MAX_DEPTH:
            raise self._too_deep(token)
        if token.kind in ("+", "-"):
            return self._signed(_SIGN_BINDING, depth)
        if token.kind == "(":
            self._take()
            return self._bracketed("(", token, token, depth)
        if token.kind == "other":
            raise self._unexpected()
        if token.kind not in ("name", "number", "."):
            place = "at the end" if token.kind == "end" else f"before {quoted(token.text)}"
            raise self._error(token, f"a column or a term is missing {place}.")
        self._take()
        if token.kind == "name" and self._next.kind == "(":
            return self._bracketed("call", token, self._take(), depth)
        return token

    def _bracketed(self, kind: str, first: Node, bracket: Node, depth: int) -> Node:
        parts = [self._expression(_BINDING["~"], depth)]
        while kind == "call" and self._next.kind == ",":
            if first.text not in (*_TAKE_OPTIONS, CBIND):
                raise self._error(
                    first, f"{first.text}() with several arguments is not supported.{hint(first)}"
                )
            self._take()
            parts.append(self._expression(_BINDING["~"], depth) if first.text == CBIND else self._option())
        if self._next.kind == "end":
            raise self._error(bracket, "this bracket is never closed.")
        end = self._take(")").end
        return self._joined(kind, first, parts)._replace(text=first.text * (kind == "call"), end=end)

    def _option(self) -> Node:
        """A further argument of a function, with or without a name. It is a constant, and no column."""
        first, name = self._next, ""
        if first.kind == "name" and first.text not in (*_TRUTH, "c"):
            name = self._take().text
            if self._next.text != "=":
                raise self._error(
                    first,
                    "poly(), ns() and bs() take one column, and their options are numbers, as in df = 3.",
                )
            self._take()
        token = self._next
        if token.kind == "name" and token.text in _TRUTH:
            value = self._take()._replace(kind="logical")
        elif token.kind == "name" and token.text == "c":
            self._take()
            self._take("(")
            numbers = [self._number()]
            while self._next.kind == ",":
                self._take()
                numbers.append(self._number())
            value = self._joined("vector", token, numbers)._replace(text="c", end=self._take(")").end)
        else:
            value = self._number()
        return self._joined("option", first, [value])._replace(text=name)

    def _number(self) -> Node:
        sign = self._take().text if self._next.kind == "-" else ""
        if self._next.kind != "number":
            raise self._error(self._next, "an option is a number, several as in c(2, 5), or TRUE or FALSE.")
        number = self._take()
        return number._replace(text=sign + number.text)

    def _take(self, kind: str | None = None) -> Node:
        if kind not in (None, self._next.kind):
            raise self._unexpected()
        token, self._next = self._next, next(self._tokens)
        return token

    def _joined(self, kind: str, first: Node, parts: list[Node]) -> Node:
        depth = 1 + max(part.depth for part in parts)
        node = Node(kind, "", min(first.start, parts[0].start), parts[-1].end, tuple(parts), depth)
        if depth > MAX_DEPTH:
            raise self._too_deep(node)
        return node

    def _unexpected(self) -> ValueError:
        token = self._next
        messages = {
            ")": "this closing bracket has no opening one.",
            "~": "a formula has one ~, outside all brackets.",
            ",": "terms are joined by +, not by commas.",
            "`": "this backtick needs a name and a closing backtick after it.",
            "%": "write a:b for a %in% b, and a/b for a + a:b.",
            "=": "'=' has no meaning here. A ~ follows the target, and only poly, ns and bs take options.",
        }
        if token.kind in ("name", "number", ".", "("):
            return self._error(token, f"an operator such as + is missing here. {_BACKTICKS}")
        usual = f"{quoted(token.text)} has no meaning here. {_BACKTICKS}"
        return self._error(token, messages.get(token.text, usual))

    def _too_deep(self, node: Node) -> ValueError:
        return self._error(node, f"more than {MAX_DEPTH} operations are nested. Simplify them.")

    def _error(self, node: Node, message: str) -> ValueError:
        return error_at(self._formula, node, message)


def hint(call: Node) -> str:
    """What to write in place of a `call` that R users are likely to try, or nothing."""
    hints = {
        "s": " For a smooth curve, write ns(x, df = 4).",
        "ordered": " Write factor(x), which fits the same model.",
        "offset": " Subtract it from the target, as in I(y - x) ~ z.",
        CBIND: " cbind() stands alone before the ~, as in cbind(k, n - k) ~ x.",
        "factor": " Choose the reference with --reference COLUMN=LABEL.",
        "scale": " To centre on a value, write I(x - 5).",
        "relevel": " Choose the reference with --reference COLUMN=LABEL.",
    }
    return hints.get(call.text, "")
