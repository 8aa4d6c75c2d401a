"""Turning a function's branches into calls, so that both sides can be run.

This only saves paths. A function whose source is not at hand, or is not what is running, stays as it is.
"""

import __future__

import ast
import copy
import linecache
import warnings
from collections.abc import Iterator, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any

BRANCHES = "__traced_branches__"
"""The built-in name under which rewritten code finds its `Branches`."""

_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
# These would mean something else inside a nested function.
_TIED_TO_THEIR_FRAME = (
    *(ast.Yield, ast.YieldFrom, ast.Await, ast.NamedExpr, ast.Global, ast.Nonlocal, ast.Delete, ast.AnnAssign),
    *(ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Import, ast.ImportFrom, ast.Try, ast.TryStar, ast.Match),
)
_READING_THE_FRAME = {"super", "locals", "vars", "eval", "exec", "dir"}


def rewritten(code: CodeType) -> CodeType:
    return _rewritten(code, "".join(linecache.getlines(code.co_filename)))


@lru_cache(maxsize=1 << 10)
def _rewritten(code: CodeType, source: str) -> CodeType:
    flags = code.co_flags & __future__.annotations.compiler_flag
    try:
        as_written, changed = _versions(source, code.co_filename, flags)
    except (SyntaxError, ValueError, RecursionError):
        return code
    twins = [twin for twin in changed if _identity(twin) == _identity(code)]
    if code in as_written and len(twins) == 1 and set(twins[0].co_freevars) <= set(code.co_freevars):
        return twins[0]
    return code


@lru_cache(maxsize=16)
def _versions(source: str, file: str, flags: int) -> tuple[set[CodeType], list[CodeType]]:
    def compiled(body: list[ast.stmt]) -> list[CodeType]:
        module = ast.fix_missing_locations(ast.Module(body, []))
        return list(nested_code(compile(module, file, "exec", flags, dont_inherit=True)))

    with warnings.catch_warnings(action="ignore"):
        body = ast.parse(source).body
        # A notebook compiles each statement on its own, which can give other code than the whole does.
        as_written = {code for part in (body, *([statement] for statement in body)) for code in compiled(part)}
        return as_written, compiled([_Rewriter().visit(statement) for statement in body])


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def _identity(code: CodeType) -> tuple[Any, ...]:
    return code.co_name, code.co_firstlineno, code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]


def _within(nodes: Sequence[ast.AST], skipping: tuple[type, ...]) -> Iterator[ast.AST]:
    for node in nodes:
        yield node
        if not isinstance(node, skipping):
            yield from _within(list(ast.iter_child_nodes(node)), skipping)


def _can_move(*nodes: ast.AST) -> bool:
    return not any(
        isinstance(node, _TIED_TO_THEIR_FRAME) or (isinstance(node, ast.Name) and node.id in _READING_THE_FRAME)
        for node in _within(nodes, ())
    )


def _exits(block: Sequence[ast.stmt]) -> set[type]:
    """The kinds of statement by which control can leave the block."""
    returns = {type(node) for node in _within(block, _SCOPES)} & {ast.Return}
    return returns | {type(node) for node in _within(block, (*_SCOPES, ast.For, ast.While))} & {ast.Break, ast.Continue}


def _ends(block: Sequence[ast.stmt]) -> bool:
    if block and isinstance(last := block[-1], ast.If):
        return _ends(last.body) and _ends(last.orelse)
    return bool(block) and isinstance(block[-1], ast.Return | ast.Continue | ast.Raise)


def _call(method: str, *args: ast.expr) -> ast.Call:
    return ast.Call(ast.Attribute(ast.Name(BRANCHES, ast.Load()), method, ast.Load()), list(args), [])


def _deferred(value: ast.expr) -> ast.Lambda:
    return ast.Lambda(ast.arguments([], [], None, [], [], None, []), value)


class _Rewriter(ast.NodeTransformer):
    """Only the insides of functions are changed, since the rest is never run again."""

    def __init__(self) -> None:
        self._inside, self._globals, self._outer = False, set[str](), set[str]()

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, _SCOPES):
            return self._scope(node)
        return ast.copy_location(super().visit(node), node) if self._inside else self.generic_visit(node)

    def _scope(self, node: Any) -> Any:
        around, parts = vars(self).copy(), list(_within(list(ast.iter_child_nodes(node)), _SCOPES))
        self._inside = not isinstance(node, ast.ClassDef)
        self._globals = {name for part in parts if isinstance(part, ast.Global) for name in part.names}
        self._outer = {name for part in parts if isinstance(part, ast.Nonlocal) for name in part.names}
        if isinstance(node, ast.FunctionDef):
            # A bare annotation keeps a name local, though its assignments move into nested functions.
            local = sorted(self._assigned(node.body) - self._globals - self._outer)
            kept = [ast.AnnAssign(ast.Name(name, ast.Store()), ast.Constant(None), None, 1) for name in local]
            node.body = [*self._block(node.body, ast.Return), *kept]
        else:
            self.generic_visit(node)
        vars(self).update(around)
        return node

    def _assigned(self, block: Sequence[ast.stmt]) -> set[str]:
        nodes = _within(block, _SCOPES + _COMPREHENSIONS)
        return {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}

    def _block(self, block: list[ast.stmt], ending: type | None, *, moved: bool = False) -> list[ast.stmt]:
        """`ending` is the statement, return or continue, that running off the end of the block amounts to."""
        done: list[ast.stmt] = []
        for position, statement in enumerate(block):
            if moved and isinstance(statement, ast.Continue):
                break
            if isinstance(statement, ast.If):
                rest, exits = block[position + 1 :], _exits([statement])
                if not exits and _can_move(*statement.body, *statement.orelse):
                    done += self._merged(statement, [statement.body, statement.orelse], None)
                    continue
                if ending is not None and self._takes_in(statement, rest, ending):
                    sides = [side if _ends(side) else side + rest for side in (statement.body, statement.orelse)]
                    return done + self._merged(statement, sides, ending)
            done.append(self._statement(statement))
        return done or [ast.Pass()]

    def _takes_in(self, branch: ast.If, rest: list[ast.stmt], ending: type) -> bool:
        """Whether the rest of the block can move into the side of an early exit that goes on."""
        if rest and not _ends(branch.body) and not _ends(branch.orelse):
            return False
        return _exits([branch, *rest]) == {ending} and _can_move(*branch.body, *branch.orelse, *rest)

    def _statement(self, node: ast.stmt) -> ast.stmt:
        if isinstance(node, _SCOPES):
            return self.visit(node)  # type: ignore[no-any-return]
        blocks = {name: getattr(node, name) for name in ("body", "orelse", "finalbody") if getattr(node, name, None)}
        vars(node).update({name: [] for name in blocks})
        self.generic_visit(node)
        for name, block in blocks.items():
            is_loop = name == "body" and isinstance(node, ast.For | ast.While)
            setattr(node, name, self._block(block, ast.Continue if is_loop else None))
        return node

    def _merged(self, branch: ast.If, sides: list[list[ast.stmt]], ending: type | None) -> list[ast.stmt]:
        names, done = ("__traced_then__", "__traced_else__"), list[ast.stmt]()
        for name, side in zip(names, sides, strict=True):
            assigned: set[str] = self._assigned(side)
            declared = [(ast.Global, assigned & self._globals), (ast.Nonlocal, assigned - self._globals)]
            definition: Any = ast.parse(f"def {name}(): pass").body[0]
            definition.body = [kind(sorted(these)) for kind, these in declared if these]
            definition.body += self._block(side, ending, moved=True)
            done.append(definition)
        call = _call("branch", self.visit(branch.test), *(ast.Name(name, ast.Load()) for name in names))
        done.append(ast.Return(call) if ending is ast.Return else ast.Expr(call))
        return [ast.copy_location(statement, branch) for statement in done]

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        self.generic_visit(node)
        return _call("branch", node.test, _deferred(node.body), _deferred(node.orelse)) if _can_move(node) else node

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        self.generic_visit(node)
        if not _can_move(node):
            return node
        *earlier, joined = node.values
        for value in reversed(earlier):
            joined = _call("both" if isinstance(node.op, ast.And) else "either", value, _deferred(joined))
        return joined

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        self.generic_visit(node)
        return _call("negation", node.operand) if isinstance(node.op, ast.Not) else node

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        """A chain becomes `and`, if its middle can be evaluated twice."""
        if len(node.ops) == 1 or any(isinstance(part, ast.Call) for part in _within(node.comparators[:-1], ())):
            return self.generic_visit(node)
        lefts = [node.left, *copy.deepcopy(node.comparators[:-1])]
        links = zip(lefts, node.ops, node.comparators, strict=True)
        pairs: list[ast.expr] = [ast.copy_location(ast.Compare(a, [op], [b]), node) for a, op, b in links]
        return self.visit_BoolOp(ast.BoolOp(ast.And(), pairs))

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        self.generic_visit(node)
        is_plain = isinstance(node.slice, ast.Slice | ast.Tuple | ast.Constant) or not isinstance(node.ctx, ast.Load)
        return node if is_plain else _call("item", node.value, node.slice)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        """`sum(a for ... if c)` becomes `sum(a if c else 0 for ...)`."""
        match node:
            case ast.Call(ast.Name("sum"), [ast.GeneratorExp() | ast.ListComp() as items], []) if _can_move(node):
                unfiltered = copy.deepcopy(items)
                while tests := unfiltered.generators[-1].ifs:
                    branch = ast.IfExp(tests.pop(), unfiltered.elt, ast.Constant(0))
                    unfiltered.elt = ast.copy_location(branch, items)
                if items.generators[-1].ifs:
                    is_sum = _call("is_sum", ast.Name("sum", ast.Load()))
                    node.args = [ast.IfExp(is_sum, self.visit(unfiltered), self.visit(items))]
                    return node
        return self.generic_visit(node)
