"""Logarithms and quotients of sums of exponentials, which are moderate although their terms overflow."""

from fractions import Fraction
from typing import NamedTuple

from grids.formulas.rewriting.products import Product, Ranges, logarithm
from grids.formulas.tape import Tape

# The square of exp(350) is still a float.
_LARGEST_EXPONENT = 350
_MAX_TERMS = 32


class _Term(NamedTuple):
    """coefficient·exp(exponent)"""

    coefficient: Fraction
    exponent: int


def _terms(tape: Tape, ranges: Ranges, node: int) -> list[_Term]:
    """Nothing, unless the node is a short sum of literals and exponentials."""
    terms: list[_Term] = []
    waiting = [(Fraction(1), node)]
    while waiting and len(terms) + len(waiting) <= _MAX_TERMS:
        factor, node = waiting.pop()
        op, args, value = tape.steps[node]
        if op in ("add", "sub", "neg", "dot"):
            signs = {"add": (1, 1), "sub": (1, -1), "neg": (-1,)}.get(op, value)
            waiting += [(factor * sign, arg) for sign, arg in zip(signs, args, strict=True)]
        elif op == "mul" and (scale := tape.literal(args[0])):
            waiting.append((factor * scale, args[1]))
        elif op == "number":
            terms.append(_Term(factor * value, tape.number(0)))
        elif op in ("sinh", "cosh"):
            terms += [_Term(factor / 2, *args), _Term(factor / (2 if op == "cosh" else -2), tape.apply("neg", *args))]
        elif op in ("exp", "pow") and (exponent := logarithm(tape, ranges, node)) is not None:
            terms.append(_Term(factor, exponent))
        else:
            return []
    return [] if waiting else terms


def _leaves_floats(ranges: Ranges, terms: list[_Term]) -> bool:
    """Whether the sum is one of positive terms that may overflow, or underflow all together."""
    if not terms or any(term.coefficient <= 0 for term in terms):
        return False
    lows, highs = zip(*(ranges(term.exponent) for term in terms), strict=True)
    return bool(max(highs) > _LARGEST_EXPONENT or max(lows) < -_LARGEST_EXPONENT)


def _less(tape: Tape, a: int, b: int) -> int:
    return tape.number(0) if a == b else a if tape.literal(b) == 0 else tape.apply("sub", a, b)


def log_of_sum(tape: Tape, ranges: Ranges, node: int) -> int | None:
    """log(1 + exp(x)) as softplus(x); any other log(Σ exp) through softplus if it would overflow."""
    op, (total,), _ = tape.steps[node]
    terms = _terms(tape, ranges, total)
    if terms and op == "log1p":
        terms.append(_Term(Fraction(1), tape.number(0)))
    terms.sort(key=lambda term: bool(tape.axes[term.exponent]))
    if (
        [term.coefficient for term in terms] == [1, 1]
        and tape.literal(terms[0].exponent) == 0
        and _has_exp(tape, total)
    ):
        return tape.apply("softplus", terms[1].exponent)
    if not _leaves_floats(ranges, terms):
        return None
    result, *others = (
        exponent if factor == 1 else tape.apply("add", exponent, tape.apply("log", tape.number(factor)))
        for factor, exponent in terms
    )
    for other in others:
        gap = _less(tape, other, result)
        if tape.axes[result]:
            result, gap = tape.apply("max", result, other), tape.apply("neg", tape.apply("abs", gap))
        result = tape.apply("add", result, tape.apply("softplus", gap))
    return result


def _has_exp(tape: Tape, total: int) -> bool:
    return any(tape.steps[node].op == "exp" for node in (total, *tape.steps[total].args))


def shrink_quotients(product: Product, ranges: Ranges) -> bool:
    """exp(x)/(1 + exp(x)) becomes 1/(exp(-x) + 1), and so on. Returns whether it did."""
    tape, powers, changed = product.tape, product.powers, False
    for divisor in [node for node, power in powers.items() if power < 0]:
        if len(below := _terms(tape, ranges, divisor)) < 2 or not _leaves_floats(ranges, below):
            continue
        for factor in [node for node, power in powers.items() if power > 0 and node not in product.nonzero]:
            if (shared := min(powers[factor], -powers[divisor])) > 0 and (above := _terms(tape, ranges, factor)):
                # A sum of positive terms is never zero, and the new factor keeps every exponent's domain.
                powers[factor] -= shared
                powers[divisor] += shared
                product.nonzero.discard(divisor)
                quotient = tape.sum([_share(tape, term, below) for term in above])
                powers[quotient] = powers.get(quotient, 0) + shared
                changed = True
    return changed


def _share(tape: Tape, term: _Term, below: list[_Term]) -> int:
    # A term over itself is written as its exponent to the power 0, which is 1 and has the exponent's domain.
    ratios = [
        tape.power(exponent, 0)
        if exponent == term.exponent
        else tape.apply("exp", _less(tape, exponent, term.exponent))
        for _, exponent in below
    ]
    return tape.apply("div", tape.number(term.coefficient), tape.dot([factor for factor, _ in below], ratios))
