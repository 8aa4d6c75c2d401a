"""Formula text as tokens, and errors that point at one."""

import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple, NoReturn, TypeVar

from grids.errors import InputError
from grids.formulas.tape import checked_literal

MAX_LENGTH = 5_000_000
MAX_DEPTH = 60
NAME = re.compile(r"[^\W\d]\w*")
QUOTED = re.compile(r"'[^']*'|\"[^\"]*\"")
KEYWORDS = ("if", "else", "and", "or")
RELATIONS = ("<", "<=", ">", ">=", "==", "!=")

_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    rf"|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>=@.:\[\]])|(?P<quoted>{QUOTED.pattern})|(?P<other>\S)"
)
# Word processors put these in place of the plain signs.
_TYPOGRAPHIC = {"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "**": "^", "=": "=="}

T = TypeVar("T")


class Token(NamedTuple):
    kind: str
    text: str
    start: int

    def __str__(self) -> str:
        return "the end of the formula" if self.kind == "end" else repr(self.text)


class Tokens:
    """A position in one formula, which `where` names in messages."""

    def __init__(self, where: str, text: str) -> None:
        self._where, self._text = where, text
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"{where}: a formula has at most {MAX_LENGTH:,} characters, got {len(text):,}. "
                "Name repeated parts with define, or use Problem.from_function."
            )
        self._tokens = [
            Token(str(match.lastgroup), _TYPOGRAPHIC.get(match[0], match[0]), match.start())
            for match in _TOKEN.finditer(text)
        ] + [Token("end", "", len(text.rstrip()))]
        self._position = self._depth = 0

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self, *texts: str) -> Token | None:
        if (token := self._next).text not in texts:
            return None
        self._position += 1
        return token

    def _fail(self, token: Token, reason: str) -> NoReturn:
        start = max(0, token.start - 40)
        excerpt = "".join(c if c.isprintable() else " " for c in self._text[start : token.start + 40])
        raise InputError(
            f"{self._where}, column {token.start + 1}: {reason}\n    {excerpt}\n    {' ' * (token.start - start)}^"
        )

    def _expect(self, text: str) -> None:
        if self._take(text):
            return
        token, previous = self._next, self._tokens[self._position - 1]
        if token.text == "(" or (token.kind in ("name", "number") and token.text not in KEYWORDS):
            self._fail(token, f"an operator is missing; for a product write {previous.text}*{token.text}")
        if token.text == "," and previous.kind == "number":
            self._fail(token, "unexpected ','; write decimals with a point, as in 1.5")
        if token.text in RELATIONS:
            self._fail(token, "a comparison belongs in a constraint, or in 'a if condition else b'")
        self._fail(token, f"expected {repr(text) if text else 'the end'}, found {token}")

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._fail(self._next, f"a formula may be nested at most {MAX_DEPTH} deep; name parts with define")

    def _literal(self, token: Token) -> Fraction:
        digits, _, exponent = token.text.lower().partition("e")
        if len(digits) > 400 or len(exponent) > 4:
            self._fail(token, "a number has at most 400 digits, and lies between 1e-300 and 1e300")
        try:
            return checked_literal(Fraction(*Decimal(token.text).as_integer_ratio()))
        except InputError as error:
            self._fail(token, str(error))

    def _at(self, token: Token, step: Callable[..., T], *arguments: object) -> T:
        """Whatever is wrong with the step is blamed on `token`."""
        try:
            return step(*arguments)
        except InputError as error:
            self._fail(token, str(error))
