"""What the build can prove about a kernel. A rewrite whose premise is not proved is not made."""

import ast
import operator
from collections.abc import Iterator, Mapping
from typing import Any

Constants = Mapping[str, int]

LARGEST_CONSTANT = (1 << 30) - 1  # beyond it, viper makes an object

_CASTS = ("int", "uint", "ptr8", "ptr16", "ptr32")
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
}
_STATEMENTS = ast.AugAssign | ast.If | ast.While | ast.Break | ast.Continue | ast.Pass | ast.Return
_VALUES = ast.Name | ast.Constant | ast.Subscript | ast.IfExp
_OPERATIONS = ast.BinOp | ast.UnaryOp | ast.BoolOp | ast.Compare


def expression(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def walk(*nodes: ast.AST) -> Iterator[ast.AST]:
    return (each for node in nodes for each in ast.walk(node))


def names_in(*nodes: ast.AST) -> list[str]:
    return [each.id for each in walk(*nodes) if isinstance(each, ast.Name)]


def assigned_in(*nodes: ast.AST) -> list[str]:
    names = (each for each in walk(*nodes) if isinstance(each, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]


def value_of(node: ast.expr, constants: Constants) -> int | None:
    """The value of an expression of constants alone."""
    match node:
        case ast.Constant(int(value)) if not isinstance(value, bool):
            return value
        case ast.Name(name):
            return constants.get(name)
        case ast.UnaryOp(ast.USub(), operand):
            return value_of(ast.BinOp(ast.Constant(0), ast.Sub(), operand), constants)
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            sides = value_of(left, constants), value_of(right, constants)
            return None if None in sides else int(_OPERATORS[type(sign)](*sides))
    return None


def constants_of(module: ast.Module) -> dict[str, int]:
    constants: dict[str, int] = {}
    for statement in module.body:
        match statement:
            case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [given])):
                if (value := value_of(given, constants)) is not None:
                    constants[name] = value
    return constants


def viper_functions(module: ast.Module) -> list[ast.FunctionDef]:
    return [
        node
        for node in module.body
        if isinstance(node, ast.FunctionDef)
        and "micropython.viper" in map(ast.unparse, node.decorator_list)
    ]


def is_plain(kernel: ast.FunctionDef) -> bool:
    """Whether only its statements have effects, so that an expression may be moved or repeated."""

    def allowed(node: ast.AST) -> bool:
        match node:
            case ast.Call(ast.Name(name), _, []):
                return name in (*_CASTS, "range")
            case ast.Assign(targets):
                return all(isinstance(target, ast.Name | ast.Subscript) for target in targets)
            case ast.For(ast.Name(), ast.Call(ast.Name("range"))) | ast.Expr(ast.Constant()):
                return True
        is_code = isinstance(node, ast.stmt | ast.expr)
        return not is_code or isinstance(node, _STATEMENTS | _VALUES | _OPERATIONS)

    return all(map(allowed, walk(*kernel.body)))


def jumps_out(body: list[ast.stmt]) -> bool:
    """Whether a `break` or `continue` here belongs to the loop around it."""
    return any(
        isinstance(statement, ast.Break | ast.Continue)
        or (isinstance(statement, ast.If) and jumps_out(statement.body))
        or jumps_out(getattr(statement, "orelse", []))
        for statement in body
    )


def fresh_name(kernel: ast.FunctionDef, name: str) -> str:
    taken = {*names_in(kernel), *(argument.arg for argument in kernel.args.args)}
    while name in taken:
        name += "_"
    return name


class Facts:
    """The viper type of each local, which its first assignment fixes for the whole function."""

    def __init__(self, kernel: ast.FunctionDef, constants: Constants) -> None:
        self.constants = constants
        self.types: dict[str, str | None] = {
            argument.arg: ast.unparse(argument.annotation) if argument.annotation else None
            for argument in kernel.args.args
        }
        self._read(kernel.body)

    def _read(self, body: list[ast.stmt]) -> None:
        for statement in body:
            if isinstance(statement, ast.Assign):
                for name in assigned_in(statement):
                    self.types.setdefault(name, self.type_of(statement.value))
            elif isinstance(statement, ast.For) and isinstance(statement.iter, ast.Call):
                counts_ints = self.are_ints(*statement.iter.args)
                self.types.setdefault(ast.unparse(statement.target), "int" if counts_ints else None)
            self._read(getattr(statement, "body", []) + getattr(statement, "orelse", []))

    def value(self, node: ast.expr) -> int | None:
        return value_of(node, self.constants)

    def are_ints(self, *nodes: ast.expr) -> bool:
        return all(self.type_of(node) == "int" for node in nodes)

    def type_of(self, node: ast.expr) -> str | None:
        if (value := self.value(node)) is not None:
            return "int" if ~LARGEST_CONSTANT <= value <= LARGEST_CONSTANT else None
        match node:
            case ast.Name(name):
                return self.types.get(name)
            case ast.Call(ast.Name(cast)) if cast in _CASTS:
                return cast
            case ast.Subscript(pointer) if str(self.type_of(pointer)).startswith("ptr"):
                return "int"
            case ast.BinOp(left, _, right) | ast.IfExp(_, left, right):
                return "int" if self.are_ints(left, right) else None
        return None
