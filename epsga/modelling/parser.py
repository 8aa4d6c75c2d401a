"""Formula text to tape. Only the grammar below is read, and no text is ever run.

expression := sum ["if" condition "else" expression]
condition  := comparison {("and" | "or") comparison}
comparison := sum (relation sum)+ | "(" condition ")"
sum        := factors joined by + - * / @ and ^ (or **)
factor     := "[" list "]" | atom {"." name | "[" indices "]"}
atom       := number | name | quoted text | call | "(" expression ")"
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple

from epsga.modelling.operands import FUNCTIONS, Labelled, Operand, Operands, numeric
from epsga.modelling.tokens import KEYWORDS, RELATIONS, Token, Tokens
from grids.errors import near_miss
from grids.formulas import arrays
from grids.formulas.arrays import Value
from grids.formulas.calls import long_sum
from grids.formulas.tape import LONG_SUM

CONSTANTS = ("pi", "π", "e")
_ONE = Fraction(1)
_ALIASES = {"ln": "log", "Abs": "abs", "Min": "min", "Max": "max", "ceiling": "ceil", "arctan2": "atan2"} | {
    f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")
}


class _Term(NamedTuple):
    """A product within a sum: its sign, a leading literal, and each other factor after its *, / or @."""

    sign: Token | None
    literal: Fraction | None
    factors: list[tuple[Token, Operand]]


class Comparison(NamedTuple):
    relation: str
    left: int
    right: int


class _Link(NamedTuple):
    """A comparison whose sides may be arrays."""

    token: Token
    left: Value
    right: Value
    of_labels: bool


class Parser(Tokens):
    """Reads one formula. `where` names it in messages; `names` maps known names to what they stand for."""

    def __init__(self, operands: Operands, names: Mapping[str, Operand], where: str, text: str) -> None:
        super().__init__(where, text)
        self._operands, self._tape, self._names = operands, operands.tape, names

    def formula(self) -> Operand:
        operand = self._expression()
        self._expect("")
        return operand

    def constraint(self) -> list[tuple[str, Comparison]]:
        """A comparison for each element, after the element's index, such as [2], or after "" if there is only one."""
        links, tape = self._chain("a constraint needs <=, >= or ==, as in 'x + y <= 3'"), self._tape
        self._expect("")
        found = []
        for token, left, right, of_labels in links:
            relation = token.text
            if of_labels and relation == "!=":
                relation, left, right = (
                    ">=",
                    self._apply(token, "abs", self._apply(token, "sub", left, right)),
                    tape.number(1),
                )
            lefts, rights = self._at(token, arrays.aligned, left, right)
            for index, *sides in zip(arrays.indices_of(lefts), lefts.flat, rights.flat, strict=True):
                found.append(
                    (index, Comparison(relation, *(self._at(token, arrays.node_of, tape, side) for side in sides)))
                )
        return found

    def _apply(self, token: Token, op: str, *operands: Operand) -> Value:
        return self._at(token, lambda: arrays.apply(self._tape, op, *map(numeric, operands)))

    def _expression(self) -> Operand:
        operand = self._sum()
        if token := self._take("if"):
            self._descend()
            condition = self._condition()
            self._expect("else")
            operand = self._apply(token, "where", condition, operand, self._expression())
            self._depth -= 1
        return operand

    def _condition(self) -> Value:
        value = self._conjunction()
        while token := self._take("or"):
            value = self._joined(token, value, self._conjunction())
        return value

    def _conjunction(self) -> Value:
        value = self._comparison()
        while token := self._take("and"):
            value = self._joined(token, value, self._comparison())
        return value

    def _joined(self, word: Token, first: Value, second: Value) -> Value:
        return self._at(word, arrays.elementwise, self._tape, partial(self._tape.joined, word.text), first, second)

    def _comparison(self) -> Value:
        token, tape = self._next, self._tape
        if self._opens_condition():
            self._descend()
            self._expect("(")
            value = self._condition()
            self._expect(")")
            self._depth -= 1
            return value
        links = [
            self._at(sign, arrays.elementwise, tape, partial(tape.compare, sign.text), left, right)
            for sign, left, right, _ in self._chain("expected a comparison such as x < 1")
        ]
        return reduce(lambda left, right: self._apply(token, "min", left, right), links)

    def _opens_condition(self) -> bool:
        """Whether a bracket holds a whole condition, rather than the start of a comparison's left side."""
        level = 0
        for position in range(self._position, len(self._tokens) - 1):
            level += {"(": 1, ")": -1}.get(self._tokens[position].text, 0)
            if level <= 0:
                return position > self._position and self._tokens[position + 1].text in (*KEYWORDS, ")", ",")
        return False

    def _chain(self, advice: str) -> list[_Link]:
        sides, signs = [self._sum()], []
        while token := self._take(*RELATIONS):
            signs.append(token)
            sides.append(self._sum())
        if not signs:
            if self._next.kind in ("name", "number") and self._next.text not in KEYWORDS:
                self._expect("")
            self._fail(self._next, advice)
        return [
            _Link(sign, *self._at(sign, self._operands.sides, sign.text, *pair), Labelled in map(type, pair))
            for sign, pair in zip(signs, pairwise(sides), strict=True)
        ]

    def _sum(self) -> Operand:
        start, terms = self._next, [self._term(None)]
        while token := self._take("+", "-"):
            terms.append(self._term(token))
        if len(terms) >= LONG_SUM and all(map(_is_plain, terms)):
            return self._at(start, lambda: long_sum(self._tape, [self._parted(term) for term in terms]))
        total: Operand = 0
        for sign, literal, factors in terms:
            product = self._product(literal, factors)
            total = product if sign is None else self._apply(sign, "add" if sign.text == "+" else "sub", total, product)
        return total

    def _term(self, sign: Token | None) -> _Term:
        token = self._next
        if token.kind == "number" and self._tokens[self._position + 1].text == "*":
            # The coefficients of a long sum need no steps of their own.
            self._position += 1
            literal, factors = self._literal(token), []
        else:
            literal, factors = None, [(token._replace(text="*"), self._factor())]
        while operator := self._take("*", "/", "@"):
            factors.append((operator, self._factor()))
        return _Term(sign, literal, factors)

    def _product(self, literal: Fraction | None, factors: Sequence[tuple[Token, Operand]]) -> Operand:
        product = factors[0][1] if literal is None else self._tape.number(literal)
        for token, factor in factors[literal is None :]:
            if token.text == "@":
                sides = [self._at(token, numeric, side) for side in (product, factor)]
                product = self._at(token, arrays.matrix_product, self._tape, *sides)
            else:
                product = self._apply(token, "mul" if token.text == "*" else "div", product, factor)
        return product

    def _parted(self, term: _Term) -> tuple[Fraction, list[int]]:
        """A term's literal coefficient, and the nodes that it multiplies."""
        coefficient, rest = _ONE if term.literal is None else term.literal, []
        for token, node in term.factors:
            assert isinstance(node, int)
            if value := self._tape.literal(node):
                coefficient = coefficient * value if token.text == "*" else coefficient / value
            else:
                rest.append((token, node))
        if term.sign is not None and term.sign.text == "-":
            coefficient = -coefficient
        if any(token.text == "/" for token, _ in rest):
            quotient = self._product(_ONE if rest[0][0].text == "/" else None, rest)
            assert isinstance(quotient, int)
            return coefficient, [quotient]
        return coefficient, [node for _, node in rest]

    def _factor(self) -> Operand:
        self._descend()
        if token := self._take("+", "-"):
            operand = self._factor() if token.text == "+" else self._apply(token, "neg", self._factor())
        else:
            operand = self._list() if self._next.text == "[" else self._part(self._atom())
            if token := self._take("^"):
                operand = self._apply(token, "pow", operand, self._factor())
        self._depth -= 1
        return operand

    def _list(self) -> Value:
        bracket = self._next
        self._expect("[")
        items = self._listed(self._expression(), "]")
        return self._at(bracket, lambda: arrays.stacked([numeric(item) for item in items]))

    def _part(self, operand: Operand) -> Operand:
        while token := self._take(".", "["):
            operand = self._attribute(operand) if token.text == "." else self._indexed(token, operand)
        return operand

    def _attribute(self, operand: Operand) -> Operand:
        if (token := self._next).kind != "name":
            self._fail(token, f"expected a name after the point, found {token}")
        self._position += 1
        if self._next.text == "(":
            self._fail(token, f"a function goes before its argument, as in {token.text}(x)")
        return self._at(token, self._operands.attribute, operand, token.text)

    def _indexed(self, bracket: Token, operand: Operand) -> Operand:
        keys = [self._key()]
        while self._take(","):
            keys.append(self._key())
        self._expect("]")
        return self._at(bracket, self._operands.indexed, operand, keys)

    def _key(self) -> Operand | slice:
        token, parts = self._next, list[Operand | None]()
        while not parts or (len(parts) < 3 and self._take(":")):
            left_out = self._next.text == ":" or (parts and self._next.text in (",", "]"))
            parts.append(None if left_out else self._expression())
        if len(parts) == 1 and parts[0] is not None:
            return parts[0]
        whole = partial(self._at, token, self._operands.whole_number)
        key = slice(*(None if part is None else whole(part, "each part of a slice") for part in parts))
        if key.step == 0:
            self._fail(token, "the step of a slice cannot be 0")
        return key

    def _listed(self, first: Operand, closing: str) -> list[Operand]:
        items = [first]
        while self._take(","):
            items.append(self._expression())
        self._expect(closing)
        return items

    def _atom(self) -> Operand:
        token = self._next
        if self._take("("):
            operand = self._expression()
            self._expect(")")
            return operand
        if token.kind not in ("number", "name", "quoted") or token.text in KEYWORDS:
            self._fail(token, f"expected a number, a name or '(', found {token}")
        self._position += 1
        if token.kind != "name":
            return self._tape.number(self._literal(token)) if token.kind == "number" else token.text[1:-1]
        if self._next.text == "(" and (token.text not in self._names or token.text in FUNCTIONS):
            return self._call(token)
        if token.text in self._names:
            return self._names[token.text]
        if token.text in CONSTANTS:
            return self._apply(token, "exp", self._tape.number(1)) if token.text == "e" else self._apply(token, "pi")
        if token.text in FUNCTIONS:
            self._fail(token, f"{token.text} is a function; write {token.text}(...), or define the name")
        if any(token.text in (each.choice.labels or ()) for each in self._names.values() if isinstance(each, Labelled)):
            self._fail(token, f"a label goes in quotes: {token.text!r}")
        self._fail(token, f"unknown name {token.text!r}. {near_miss(token.text, [*self._names, 'pi'])}")

    def _call(self, token: Token) -> Value:
        name = _ALIASES.get(token.text, token.text)
        if name not in FUNCTIONS:
            self._fail(token, f"unknown function {name!r}. {near_miss(name, FUNCTIONS)}")
        self._expect("(")
        arguments = self._listed(self._condition() if name == "where" else self._expression(), ")")
        return self._at(token, self._operands.called, name, arguments)


def _is_plain(term: _Term) -> bool:
    return all(isinstance(factor, int) and token.text != "@" for token, factor in term.factors)
