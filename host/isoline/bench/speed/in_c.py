"""A kernel's own arithmetic as C, at a fixed number of taps: the least that viper could cost.

The C is written from the kernel's source, so it cannot fall behind. It divides as viper does,
through the runtime's helper, and is called at no cost.
"""

import ast
from typing import Any

from isoline.bench.speed.gcc import build_for_pico
from isoline.emulation.cycles import CountingProcessor
from isoline.emulation.processor import DIVIDE
from isoline.engine.machine_code import plain_kernel
from isoline.errors import IsolineError
from isoline.toolchain.facts import Facts
from isoline_firmware.design.chain import kernel_module
from isoline_firmware.design.step import Step

_SIGNS = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.LShift: "<<", ast.RShift: ">>",
    ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.And: "&&", ast.Or: "||",
    ast.Not: "!", ast.USub: "-", ast.Eq: "==", ast.NotEq: "!=",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=",
}  # fmt: skip
_FILE = """
typedef int *ptr32;
typedef unsigned short *ptr16;
typedef unsigned char *ptr8, *uint;
#define divide ((int (*)(int, int)) {divide})
static __attribute__((noinline))
void kernel(ptr32 restrict {0}, ptr32 restrict {1}, ptr32 restrict {2}, int {3}) {{
{body}
}}
void run(int function, int positional, int keywords, ptr32 *given) {{
  kernel(given[0], given[1], given[2], (int) given[3]);
}}
"""


def _c(*nodes: ast.AST) -> str:
    if len(nodes) != 1:
        return "\n".join(map(_c, nodes))
    match node := nodes[0]:
        case ast.Constant(int()) | ast.Name():
            return ast.unparse(node)
        case ast.Subscript(pointer, index):
            return f"{_c(pointer)}[{_c(index)}]"
        case ast.Call(ast.Name(cast), [value]):
            return f"(({cast}) {_c(value)})"
        case ast.BinOp(left, ast.FloorDiv(), right):
            return f"divide({_c(left)}, {_c(right)})"
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
            return f"({_c(left)} {_SIGNS[type(sign)]} {_c(right)})"
        case ast.BoolOp(sign, tests):
            return "(" + _SIGNS[type(sign)].join(map(_c, tests)) + ")"
        case ast.UnaryOp(sign, value):
            return f"({_SIGNS[type(sign)]} {_c(value)})"
        case ast.IfExp(test, then, otherwise):
            return f"({_c(test)} ? {_c(then)} : {_c(otherwise)})"
        case ast.Assign(targets, value):
            return " = ".join(map(_c, [*targets, value])) + ";"
        case ast.AugAssign(target, sign, value):
            return f"{_c(target)} {_SIGNS[type(sign)]}= {_c(value)};"
        case ast.If(test, then, otherwise):
            return f"if ({_c(test)}) {{\n{_c(*then)}\n}} else {{\n{_c(*otherwise)}\n}}"
        case ast.While(test, body):
            return f"while ({_c(test)}) {{\n{_c(*body)}\n}}"
        case ast.For(ast.Name(name), ast.Call(_, limits), body):
            values = list(map(_c, limits))
            start, stop, step = [*(["0", *values] if len(values) == 1 else values), "1"][:3]
            unroll = "#pragma GCC unroll 32\n" if name == "tap" else ""
            head = f"for ({name} = {start}; {name} < {stop}; {name} += {step})"
            return f"{unroll}{head} {{\n{_c(*body)}\n}}"
    raise IsolineError(f"`{ast.unparse(node)}` cannot be written as C")


def c_source(step: Step) -> str:
    kernel = plain_kernel(kernel_module(step.kernel), step.kernel, step.taps)
    arguments = [argument.arg for argument in kernel.args.args]
    types = Facts(kernel, {}).types
    variables = [f"{types[name] or 'int'} {name};" for name in types if name not in arguments]
    body = "\n".join([*variables, _c(*kernel.body)])
    return _FILE.format(*arguments, body=body, divide=DIVIDE | 1)


class CProcessor(CountingProcessor):
    """Runs one kernel, as C."""

    def bind(self, step: Step) -> Any:
        code = build_for_pico(c_source(step), "-fwrapv", "-fno-strict-aliasing")
        return self.callable(step.kernel, code)
