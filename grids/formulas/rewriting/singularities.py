"""Removable singularities: 0/0, 0·log(0) and 0^0."""

from fractions import Fraction

from grids.formulas.operations.quotients import CHORDS
from grids.formulas.rewriting.products import Product, Ranges, as_difference, logarithm
from grids.formulas.tape import Tape

# A factor that comes this close to zero, relative to its largest size, makes plain bounds converge slowly.
_NEARLY_ZERO = 1e-3
_MAX_NESTING = 3
_MAX_DEGREE = 8  # of a difference of powers; it has as many terms when it is divided


def _nearly_vanishes(ranges: Ranges, node: int) -> bool:
    low, high = ranges(node)
    return low < high and max(low, -high) <= _NEARLY_ZERO * min(max(-low, high), 1e300)


def cancel_zeros(product: Product, ranges: Ranges) -> bool:
    """sin(x)/x becomes sin_chord(x)·unit(x), and so on. Returns whether anything was gained."""
    tape, powers = product.tape, dict(product.powers)
    opened = {factor: _opened(tape, ranges, factor, _MAX_NESTING) for factor, power in powers.items() if power}
    sides = {(node, powers[factor] * own > 0) for factor, parts in opened.items() for node, own in parts.powers.items()}
    for factor, parts in opened.items():
        # x·sin(1/x) is better left alone, but x·log(1 + 1/x) is not.
        grows_slowly = any(tape.steps[node].op == CHORDS["log1p"] for node in parts.powers)
        if factor not in parts.powers and any(
            (own > 0 or grows_slowly) and (node, powers[factor] * own < 0) in sides and _nearly_vanishes(ranges, node)
            for node, own in parts.powers.items()
        ):
            product.replace(factor, parts)
    return any(_nearly_vanishes(ranges, node) for node in product.cancelled)


def _opened(tape: Tape, ranges: Ranges, factor: int, nesting: int) -> Product:
    """The factor as a product that shows where it vanishes."""
    product = _with_chord(tape, ranges, factor) if nesting and tape.axes[factor] else None
    if product is None:
        return Product(tape, powers={factor: 1})
    for part in [node for node, power in product.powers.items() if power > 0]:
        product.replace(part, _opened(tape, ranges, part, nesting - 1))
    return product


def _with_chord(tape: Tape, ranges: Ranges, node: int) -> Product | None:
    op, args, _ = tape.steps[node]
    if op == "log":
        return _log_with_chord(tape, *args)
    if op in CHORDS:
        return Product.of(tape, tape.apply(CHORDS[op], *args), *args)
    if not (sides := as_difference(tape, node)):
        return None
    if all(tape.steps[side].op == "log" for side in sides):
        above, below = (tape.steps[side].args[0] for side in sides)
        product = _log_with_chord(tape, tape.apply("div", above, below))
        product.nonzero.add(tape.apply("sqrt", below))  # Both were positive, not only their ratio.
        return product
    for sign, (first, second) in ((1, sides), (-1, sides[::-1])):
        if found := _difference_of_powers(tape, first, second):
            return found.times(tape.number(sign))
        if tape.literal(second) == 1 and (found := _less_one(tape, ranges, first)):
            return found.times(tape.number(sign))
    if all(tape.steps[side].op == "exp" for side in sides):
        gap = _factored_difference(tape, *(tape.steps[side].args[0] for side in sides))
        return Product.of(tape, sides[1], tape.apply(CHORDS["expm1"], gap), gap)
    return None


def _difference_of_powers(tape: Tape, first: int, second: int) -> Product | None:
    """aⁿ − bⁿ as (a − b)·(aⁿ⁻¹ + aⁿ⁻²·b + ... + bⁿ⁻¹), where bⁿ may be a number."""
    op, args, exponent = tape.steps[first]
    if op != "powi" or not 2 <= exponent <= _MAX_DEGREE:
        return None
    if (tape.steps[second].op, tape.steps[second].value) == (op, exponent):
        b = tape.steps[second].args[0]
    elif (number := tape.literal(second)) and number > 0:
        root = Fraction(f"{float(number) ** (1 / exponent):.12g}")
        if root**exponent != number:
            return None
        b = tape.number(root)
    else:
        return None
    factors = ([args[0]] * (exponent - 1 - k) + [b] * k for k in range(exponent))
    return Product.of(
        tape, tape.apply("sub", args[0], b), tape.sum([Product.of(tape, *term).node() for term in factors])
    )


def _log_with_chord(tape: Tape, x: int) -> Product:
    op, args, _ = tape.steps[x]
    literals = [tape.literal(arg) for arg in args]
    if op == "div":
        return Product.of(tape, tape.apply(CHORDS["log"], x), tape.apply("sub", *args)).times(args[1], -1)
    if (op == "add" and 1 in literals) or (op == "sub" and literals[0] == 1):
        rest = args[literals[0] == 1]
        rest = rest if op == "add" else tape.apply("neg", rest)
        return Product.of(tape, tape.apply(CHORDS["log1p"], rest), rest)
    return Product.of(tape, tape.apply(CHORDS["log"], x), tape.apply("sub", x, tape.number(1)))


def _less_one(tape: Tape, ranges: Ranges, node: int) -> Product | None:
    op, args, _ = tape.steps[node]
    if op in ("cos", "cosh"):  # cos(u) - 1 = -2·sin(u/2)²
        half = tape.apply("mul", tape.number(Fraction(1, 2)), *args)
        chord = tape.apply(CHORDS["sin" if op == "cos" else "sinh"], half)
        return Product(tape, Fraction(-2 if op == "cos" else 2)).times(chord, 2).times(half, 2)
    if (exponent := logarithm(tape, ranges, node)) is None:
        return None
    return Product.of(tape, tape.apply(CHORDS["expm1"], exponent), exponent)


def _factored_difference(tape: Tape, a: int, b: int) -> int:
    """a·t - b·t as (a - b)·t."""
    first, second = Product.of(tape, a), Product.of(tape, b)
    if first.coefficient != second.coefficient or first.nonzero or second.nonzero:
        return tape.apply("sub", a, b)
    common = Product(tape, first.coefficient, dict(sorted(first.powers.items() & second.powers.items())))
    rests = [
        Product(tape, powers=dict(sorted(side.powers.items() - common.powers.items()))) for side in (first, second)
    ]
    return common.times(tape.apply("sub", *(rest.node() for rest in rests))).node()


def join_logarithms(product: Product) -> bool:
    """p·log(p/q) becomes q·xlogx(p/q), and so on. Returns whether it did."""
    tape, joined = product.tape, False
    for factor in list(product.powers):
        op, args, _ = tape.steps[factor]
        if op == "log" and product.powers.get(factor) == 1 and factor not in product.nonzero:
            joined = _join(product, factor, args[0]) or joined
        elif op == CHORDS["log"] and product.powers.get(factor) == 1 and product.powers.get(args[0], 0) > 0:
            # x·log(x)/(x - 1) is the same chord at 1/x.
            product.replace(factor, Product(tape, powers={tape.apply(op, tape.power(args[0], -1)): 1, args[0]: -1}))
            joined = True
    return joined


def _join(product: Product, factor: int, x: int) -> bool:
    tape, inside = product.tape, Product.of(product.tape, x)
    for node, power in [(node, power) for node, power in product.powers.items() if power > 0 and tape.axes[node]]:
        op, args, _ = tape.steps[node]
        root = {"sqrt": Fraction(1, 2), "pow": tape.literal(args[-1]) if args else None}.get(op)
        own = inside.powers.get(node, 0)
        if root and root > 0 and args[0] == x:  # x^r·log(x) = xlogx(x^r)/r
            equal = Product(tape, 1 / root, {tape.apply("xlogx", node): 1, node: -1})
        elif tape.steps[x][:2] == ("abs", (node,)):
            equal = Product(tape, powers={tape.apply("xlogx", x): 1, tape.apply("sign", node): 1, node: -1})
        elif 0 < own <= power:
            equal = _over(inside, tape.apply("xlogx", x), 1)
        elif 0 < -own <= power:
            turned = Product(tape, 1 / inside.coefficient, {part: -k for part, k in inside.powers.items()})
            if 0 in turned.powers.values():
                continue
            equal = _over(turned, tape.apply("xlogx", turned.node()), -1)
        else:
            continue
        # No divisor here needs marking as nonzero: xlogx is undefined where one is 0.
        product.replace(factor, equal)
        return True
    return False


def _over(divisor: Product, node: int, sign: int) -> Product:
    powers = {node: 1, **{part: -power for part, power in divisor.powers.items()}}
    return Product(divisor.tape, sign / divisor.coefficient, powers)


def self_power(tape: Tape, ranges: Ranges, node: int, *, guarded: bool) -> int | None:
    """x^x, from zero on, through exp(xlogx(x)). `guarded` says that it is not used where the base is negative."""
    base, exponent = tape.steps[node].args
    if not tape.axes[exponent] or tape.whole[exponent] or not _nearly_vanishes(ranges, base):
        return None
    if ranges(base)[0] < 0 and not guarded:
        return None
    product = Product.of(tape, exponent, tape.apply("log", base))
    inside = Product.of(tape, base)
    # The exponent must be 0 wherever the base is, and defined there.
    if product.nonzero or any(product.powers.get(part, 0) <= 0 for part in inside.powers):
        return None
    if not join_logarithms(product):
        return None
    at_zero = tape.power(exponent, 0)
    return tape.apply("where", tape.compare(">", base, tape.number(0)), tape.apply("exp", product.node()), at_zero)
