"""Formula text to tape. Only the grammar below is read, and no text is ever run.

expression := sum ["if" condition "else" expression]
condition  := comparison {("and" | "or") comparison}
comparison := sum (relation sum)+ | "(" condition ")"
sum        := numbers, names, calls and brackets joined by + - * / and ^ (or **)
"""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from typing import NamedTuple, NoReturn

from grids.errors import InputError, near_miss
from grids.formulas.calls import ARITIES, FUNCTIONS, call, long_sum
from grids.formulas.tape import LONG_SUM, Tape, checked_literal

MAX_LENGTH = 5_000_000
MAX_DEPTH = 60
NAME = re.compile(r"[^\W\d]\w*")
KEYWORDS = ("if", "else", "and", "or")

_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    r"|(?P<sign>\*\*|[<>=!]=|[-+*/^(),<>=])|(?P<other>\S)"
)
# Word processors put these in place of the plain signs.
_TYPOGRAPHIC = {"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "**": "^", "=": "=="}
_ONE = Fraction(1)
_RELATIONS = ("<", "<=", ">", ">=", "==", "!=")
_ALIASES = {"ln": "log", "Abs": "abs", "Min": "min", "Max": "max", "ceiling": "ceil", "arctan2": "atan2"} | {
    f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")
}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Term(NamedTuple):
    """A product within a sum: its sign, a leading literal, and each other factor after its * or /."""

    sign: _Token | None
    literal: Fraction | None
    factors: list[tuple[_Token, int]]


class Comparison(NamedTuple):
    relation: str
    left: int
    right: int


class Parser:
    """Reads one formula. `where` names it in messages; `names` maps known names to nodes."""

    def __init__(self, tape: Tape, names: Mapping[str, int], where: str, text: str) -> None:
        self._tape, self._names, self._where, self._text = tape, names, where, text
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"{where}: a formula has at most {MAX_LENGTH:,} characters, got {len(text):,}. "
                "Name repeated parts with define, or use Problem.from_function."
            )
        self._tokens = [
            _Token(str(match.lastgroup), _TYPOGRAPHIC.get(match[0], match[0]), match.start())
            for match in _TOKEN.finditer(text)
        ] + [_Token("end", "", len(text.rstrip()))]
        self._position = self._depth = 0

    def formula(self) -> int:
        node = self._expression()
        self._expect("")
        return node

    def constraint(self) -> list[Comparison]:
        comparisons = self._chain("a constraint needs <=, >= or ==, as in 'x + y <= 3'")
        self._expect("")
        return comparisons

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    def _take(self, *texts: str) -> _Token | None:
        if (token := self._next).text not in texts:
            return None
        self._position += 1
        return token

    def _fail(self, token: _Token, reason: str) -> NoReturn:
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
        if token.text in _RELATIONS:
            self._fail(token, "a comparison belongs in a constraint, or in 'a if condition else b'")
        self._fail(token, f"expected {repr(text) if text else 'the end'}, found {_described(token)}")

    def _apply(self, token: _Token, op: str, *args: int) -> int:
        try:
            return self._tape.apply(op, *args)
        except InputError as error:
            self._fail(token, str(error))

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._fail(self._next, f"a formula may be nested at most {MAX_DEPTH} deep; name parts with define")

    def _expression(self) -> int:
        node = self._sum()
        if token := self._take("if"):
            self._descend()
            condition = self._condition()
            self._expect("else")
            node = self._apply(token, "where", condition, node, self._expression())
            self._depth -= 1
        return node

    def _condition(self) -> int:
        node = self._conjunction()
        while self._take("or"):
            node = self._tape.joined("or", node, self._conjunction())
        return node

    def _conjunction(self) -> int:
        node = self._comparison()
        while self._take("and"):
            node = self._tape.joined("and", node, self._comparison())
        return node

    def _comparison(self) -> int:
        token = self._next
        if self._opens_condition():
            self._descend()
            self._expect("(")
            node = self._condition()
            self._expect(")")
            self._depth -= 1
            return node
        links = [self._tape.compare(*link) for link in self._chain("expected a comparison such as x < 1")]
        return reduce(lambda left, right: self._apply(token, "min", left, right), links)

    def _opens_condition(self) -> bool:
        """Whether a bracket holds a whole condition, rather than the start of a comparison's left side."""
        level = 0
        for position in range(self._position, len(self._tokens) - 1):
            level += {"(": 1, ")": -1}.get(self._tokens[position].text, 0)
            if level <= 0:
                return position > self._position and self._tokens[position + 1].text in (*KEYWORDS, ")", ",")
        return False

    def _chain(self, advice: str) -> list[Comparison]:
        sides, relations = [self._sum()], []
        while token := self._take(*_RELATIONS):
            relations.append(token.text)
            sides.append(self._sum())
        if not relations:
            if self._next.kind in ("name", "number") and self._next.text not in KEYWORDS:
                self._expect("")
            self._fail(self._next, advice)
        return [Comparison(relation, *pair) for relation, pair in zip(relations, pairwise(sides), strict=True)]

    def _sum(self) -> int:
        start, terms = self._next, [self._term(None)]
        while token := self._take("+", "-"):
            terms.append(self._term(token))
        if len(terms) >= LONG_SUM:
            try:
                return long_sum(self._tape, [self._parted(term) for term in terms])
            except InputError as error:
                self._fail(start, str(error))
        node = 0
        for sign, literal, factors in terms:
            product = self._product(literal, factors)
            node = product if sign is None else self._apply(sign, "add" if sign.text == "+" else "sub", node, product)
        return node

    def _term(self, sign: _Token | None) -> _Term:
        token = self._next
        if token.kind == "number" and self._tokens[self._position + 1].text == "*":
            # The coefficients of a long sum need no steps of their own.
            self._position += 1
            literal, factors = self._literal(token), []
        else:
            literal, factors = None, [(token._replace(text="*"), self._factor())]
        while operator := self._take("*", "/"):
            factors.append((operator, self._factor()))
        return _Term(sign, literal, factors)

    def _product(self, literal: Fraction | None, factors: Sequence[tuple[_Token, int]]) -> int:
        node = factors[0][1] if literal is None else self._tape.number(literal)
        for token, factor in factors[literal is None :]:
            node = self._apply(token, "mul" if token.text == "*" else "div", node, factor)
        return node

    def _parted(self, term: _Term) -> tuple[Fraction, list[int]]:
        """A term's literal coefficient, and the nodes that it multiplies."""
        coefficient, rest = _ONE if term.literal is None else term.literal, []
        for token, node in term.factors:
            if value := self._tape.literal(node):
                coefficient = coefficient * value if token.text == "*" else coefficient / value
            else:
                rest.append((token, node))
        if term.sign is not None and term.sign.text == "-":
            coefficient = -coefficient
        if any(token.text == "/" for token, _ in rest):
            return coefficient, [self._product(_ONE if rest[0][0].text == "/" else None, rest)]
        return coefficient, [node for _, node in rest]

    def _factor(self) -> int:
        self._descend()
        if token := self._take("+", "-"):
            node = self._factor() if token.text == "+" else self._apply(token, "neg", self._factor())
        else:
            node = self._atom()
            if token := self._take("^"):
                node = self._apply(token, "pow", node, self._factor())
        self._depth -= 1
        return node

    def _atom(self) -> int:
        token = self._next
        if self._take("("):
            node = self._expression()
            self._expect(")")
            return node
        if token.kind not in ("number", "name") or token.text in KEYWORDS:
            self._fail(token, f"expected a number, a name or '(', found {_described(token)}")
        self._position += 1
        if token.kind == "number":
            return self._tape.number(self._literal(token))
        if self._next.text == "(" and (token.text not in self._names or token.text in FUNCTIONS):
            return self._call(token)
        if token.text in self._names:
            return self._names[token.text]
        if token.text in ("pi", "π"):
            return self._apply(token, "pi")
        if token.text == "e":
            return self._apply(token, "exp", self._tape.number(1))
        if token.text in FUNCTIONS:
            self._fail(token, f"{token.text} is a function; write {token.text}(...)")
        self._fail(token, f"unknown name {token.text!r}. {near_miss(token.text, [*self._names, 'pi'])}")

    def _literal(self, token: _Token) -> Fraction:
        digits, _, exponent = token.text.lower().partition("e")
        if len(digits) > 400 or len(exponent) > 4:
            self._fail(token, "a number has at most 400 digits, and lies between 1e-300 and 1e300")
        try:
            return checked_literal(Fraction(*Decimal(token.text).as_integer_ratio()))
        except InputError as error:
            self._fail(token, str(error))

    def _call(self, token: _Token) -> int:
        name = _ALIASES.get(token.text, token.text)
        if name not in FUNCTIONS:
            self._fail(token, f"unknown function {name!r}. {near_miss(name, FUNCTIONS)}")
        self._expect("(")
        args = [self._condition() if name == "where" else self._expression()]
        while self._take(","):
            args.append(self._expression())
        self._expect(")")
        if (arity := ARITIES[name]) is not None and len(args) != arity:
            self._fail(token, f"{name} takes {arity} argument{'s' * (arity > 1)}, got {len(args)}")
        try:
            return call(self._tape, name, *args)
        except InputError as error:
            self._fail(token, str(error))


def _described(token: _Token) -> str:
    return "the end of the formula" if token.kind == "end" else repr(token.text)
