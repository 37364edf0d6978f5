"""A viper kernel in LLVM's language. Every number has 32 bits and wraps, as on a board.

LLVM is promised what lets it keep values in registers and use vectors: the three arrays never
overlap, an index never wraps, and no word is reached through both a ptr16 and a ptr32.
"""

import ast
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from isoline.engine import division
from isoline.engine.division import INT, ZERO, variable
from isoline.toolchain.facts import Facts, walk

_FEWEST_VECTOR_TURNS = 8
_ADDRESS = ir.PointerType()
_ELEMENTS = {"ptr8": ir.IntType(8), "ptr16": ir.IntType(16), "ptr32": INT}
_SUMS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul"}
_BITS = {
    ast.LShift: "shl", ast.RShift: "ashr", ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor",
}  # fmt: skip
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.NotEq: "!=", ast.GtE: ">=", ast.Gt: ">"}


def _only_saves_work(test: ast.expr, body: list[ast.stmt]) -> bool:
    """Adding multiples of zero costs this computer less than a branch that it cannot foresee."""
    match test, body:
        case ast.Name(factor), [ast.For(body=[ast.AugAssign(_, ast.Add(), ast.BinOp() as term)])]:
            return isinstance(term.op, ast.Mult) and ast.unparse(term.right) == factor
    return False


class _Lowering:
    def __init__(self, kernel: ast.FunctionDef, symbol: str) -> None:
        self.module = ir.Module()
        signature = ir.FunctionType(INT, [_ADDRESS, _ADDRESS, _ADDRESS, INT])
        function = ir.Function(self.module, signature, symbol)
        self._code = code = ir.IRBuilder(function.append_basic_block())
        self._types = Facts(kernel, {}).types
        self._locals = {
            name: code.alloca(_ADDRESS if kind in _ELEMENTS else INT)
            for name, kind in self._types.items()
        }
        self._written = {
            ast.unparse(node)
            for node in walk(kernel)
            if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store)
        }
        self._widths = self._width_tags()
        self._loops: list[ir.Block] = []  # where `continue` goes
        self._failed = variable(code, ZERO)
        for argument, value in zip(kernel.args.args, function.args, strict=True):
            if value.type is _ADDRESS:
                value.add_attribute("noalias")
            code.store(value, self._locals[argument.arg])
        self._run(kernel.body)
        code.ret(code.load(self._failed))

    def _width_tags(self) -> dict[str, ir.MDValue]:
        """C's rule: accesses of different widths never meet, unless one is to a byte."""
        node, start = self.module.add_metadata, ir.IntType(64)(0)
        byte = node(["ptr8", node(["viper"]), start])
        kinds = {"ptr8": byte} | {name: node([name, byte, start]) for name in ("ptr16", "ptr32")}
        return {name: node([kind, kind, start]) for name, kind in kinds.items()}

    def _run(self, body: list[ast.stmt]) -> None:
        for line in body:
            match line:
                case ast.Assign(targets, value):
                    result = self._value(value)
                    for target in targets:
                        self._store(target, result)
                case ast.AugAssign(target, sign, value):
                    self._store(target, self._value(ast.BinOp(target, sign, value)))
                case ast.If(test, then, []) if _only_saves_work(test, then):
                    self._run(then)
                case ast.If(test, then, otherwise):
                    with self._code.if_else(self._truth(test)) as sides:
                        for side, lines in zip(sides, (then, otherwise), strict=True):
                            with side:
                                self._run(lines)
                case ast.While(test, lines, []):
                    self._loop(test, lines)
                case ast.For(target, ast.Call(ast.Name("range"), limits), lines, []):
                    known: list[Any] = [
                        each.value for each in limits if isinstance(each, ast.Constant)
                    ]
                    if len(known) == len(limits) and len(range(*known)) < _FEWEST_VECTOR_TURNS:
                        self._write_out(target, range(*known), lines)
                    else:
                        self._count(target, list(map(self._value, limits)), lines)
                case ast.Continue():
                    self._code.branch(self._loops[-1])
                case _:
                    raise SyntaxError(f"the twin cannot compile `{ast.unparse(line)}`")

    def _loop(
        self,
        test: ast.expr | Callable[[], ir.Value],
        body: list[ast.stmt],
        start_turn: Callable[[], None] = lambda: None,
    ) -> None:
        code = self._code
        top, inside, end = (code.append_basic_block() for _ in range(3))
        code.branch(top)
        code.position_at_end(top)
        code.cbranch(test() if callable(test) else self._truth(test), inside, end)
        code.position_at_end(inside)
        start_turn()
        self._turn(body, top)
        code.position_at_end(end)

    def _write_out(self, target: ast.expr, turns: range, body: list[ast.stmt]) -> None:
        for turn in turns:
            self._store(target, INT(turn))
            self._turn(body, following := self._code.append_basic_block())
            self._code.position_at_end(following)

    def _turn(self, body: list[ast.stmt], following: ir.Block) -> None:
        self._loops.append(following)
        self._run(body)
        self._code.branch(self._loops.pop())

    def _count(self, target: ast.expr, limits: list[ir.Value], body: list[ast.stmt]) -> None:
        code = self._code
        first, stop, step, *_ = [*[ZERO] * (len(limits) == 1), *limits, INT(1)]
        if step.constant <= 0:
            raise SyntaxError("the twin cannot compile a loop that counts down")
        counter = variable(code, first)

        def start_turn() -> None:
            self._store(target, now := code.load(counter))
            code.store(code.add(now, step, flags=["nsw"]), counter)

        self._loop(lambda: code.icmp_signed("<", code.load(counter), stop), body, start_turn)

    def _place(self, node: ast.Subscript) -> tuple[ir.Value, ir.IntType, ir.MDValue]:
        kind = str(self._types[ast.unparse(node.value)])
        index = self._value(node.slice, is_index=True)
        address = self._code.gep(self._value(node.value), [index], True, "", _ELEMENTS[kind])
        return address, _ELEMENTS[kind], self._widths[kind]

    def _store(self, target: ast.expr, value: ir.Value) -> None:
        if isinstance(target, ast.Subscript):
            address, element, width = self._place(target)
            self._code.store(self._code.trunc(value, element), address).set_metadata("tbaa", width)
        else:
            self._code.store(value, self._locals[ast.unparse(target)])

    def _truth(self, node: ast.expr) -> ir.Value:
        return self._code.icmp_signed("!=", self._value(node), ZERO)

    def _value(self, node: ast.expr, is_index: bool = False) -> ir.Value:
        code = self._code
        match node:
            case ast.Constant(int(number)):
                return INT(int(number))
            case ast.Name(name):
                return code.load(self._locals[name])
            case ast.Call(ast.Name(cast), [given]) if cast in ("int", "uint", *_ELEMENTS):
                return self._value(given, is_index=cast in _ELEMENTS)
            case ast.Subscript():
                address, element, width = self._place(node)
                (loaded := code.load(address, typ=element)).set_metadata("tbaa", width)
                return code.zext(loaded, INT)
            case ast.UnaryOp(ast.USub(), operand):
                return code.neg(self._value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return code.zext(code.not_(self._truth(operand)), INT)
            case ast.Compare(left, [relation], [right]):
                sides = self._value(left), self._value(right)
                return code.zext(code.icmp_signed(_RELATIONS[type(relation)], *sides), INT)
            case ast.BoolOp(sign, [first, *others]):
                result = variable(code, self._value(first))
                goes_on = "==" if isinstance(sign, ast.Or) else "!="
                for other in others:
                    with code.if_then(code.icmp_signed(goes_on, code.load(result), ZERO)):
                        code.store(self._value(other), result)
                return code.load(result)
            case ast.IfExp(test, then, otherwise):
                result = variable(code, ZERO)
                with code.if_else(self._truth(test)) as branches:
                    for branch, chosen in zip(branches, (then, otherwise), strict=True):
                        with branch:
                            code.store(self._value(chosen), result)
                return code.load(result)
            case ast.BinOp(left, ast.FloorDiv() | ast.Mod() as sign, right):
                sides = self._value(left), self._value(right)
                quotient = self._quotient(*sides, right)
                is_wanted = isinstance(sign, ast.FloorDiv)
                return quotient if is_wanted else code.sub(sides[0], code.mul(quotient, sides[1]))
            case ast.BinOp(left, sign, right) if type(sign) in _SUMS | _BITS:
                is_index &= type(sign) in _SUMS
                sides = self._value(left, is_index), self._value(right, is_index)
                if isinstance(sign, ast.Add) and isinstance(sides[0].type, ir.PointerType):
                    return code.gep(sides[0], sides[1:], True, "", _ELEMENTS["ptr8"])
                return getattr(code, (_SUMS | _BITS)[type(sign)])(*sides, flags=["nsw"] * is_index)
        raise SyntaxError(f"the twin cannot compile `{ast.unparse(node)}`")

    def _quotient(self, left: ir.Value, right: ir.Value, divisor: ast.expr) -> ir.Value:
        match divisor:
            case ast.Subscript(_, ast.Constant()) if ast.unparse(divisor) not in self._written:
                return division.quotient_by_setting(self._code, left, right, self._failed)
        return division.quotient(self._code, left, right, self._failed)


def lowered(kernel: ast.FunctionDef, symbol: str) -> str:
    """The function returns 1 if it divided by zero, and otherwise 0."""
    # llvmlite 0.45, the last for Intel Macs, writes a pointer's own address as `ptr*`.
    return str(_Lowering(kernel, symbol).module).replace("ptr*", "ptr")
