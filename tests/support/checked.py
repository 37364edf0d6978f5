"""Kernels on checked integers: they raise where a board would wrap or leave an array.

The kernel's source is rewritten so that every operation and index is checked, then compiled.
"""

import ast
import hashlib
import importlib.util
import inspect
import os
import sys
from functools import cache

import numpy as np

from isoline.system.resources import cache_folder
from isoline.toolchain.inline import inlined
from isoline_firmware.design.chain import kernel_module

# A check notes the line of the first fault, which compiles far sooner than raising would.
PRELUDE = """
from numba import njit
from numpy import uint8, uint16

jit = njit(cache=True, _nrt=False)

# Typed, or numba compiles a copy for every line number.
@njit("i8(i8, i8, i8, i8, i8[::1])", cache=True, _nrt=False)
def _within(value, low, high, line, _fault):
    if low <= value < high:
        return value
    if not _fault[0]:
        _fault[0] = line
    return 0
"""

VIEWS = {"ptr32": "", "ptr16": ".view(uint16)", "ptr8": ".view(uint8)"}


def is_call(node, name):
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == name


class AddChecks(ast.NodeTransformer):
    def __init__(self, constants):
        self.constants = constants

    @staticmethod
    def expression(text):
        return ast.parse(text, mode="eval").body

    def within(self, value, low, high, line):
        return self.expression(f"_within({value}, {low}, {high}, {line}, _fault)")

    def text(self, node):
        return ast.unparse(self.visit(node))

    def visit_Name(self, node):
        return ast.Constant(self.constants[node.id]) if node.id in self.constants else node

    def visit_AugAssign(self, node):
        value = ast.BinOp(self.expression(ast.unparse(node.target)), node.op, node.value)
        return self.visit(ast.Assign([node.target], ast.copy_location(value, node), lineno=0))

    def visit_BinOp(self, node):
        line = node.lineno
        self.generic_visit(node)
        if isinstance(node.left, ast.Constant) and isinstance(node.right, ast.Constant):
            return ast.Constant(eval(ast.unparse(node)))
        if isinstance(node.op, ast.LShift | ast.RShift) and not isinstance(
            node.right, ast.Constant
        ):
            node.right = self.within(ast.unparse(node.right), 0, 32, line)
        if isinstance(node.op, ast.RShift | ast.BitAnd | ast.BitOr | ast.BitXor):
            return node
        return self.within(ast.unparse(node), -(2**31), 2**31, line)

    def visit_Subscript(self, node):
        array = node.value.id
        node.slice = self.within(self.text(node.slice), 0, f"len({array})", node.lineno)
        return node

    def visit_Call(self, node):
        if node.func.id not in VIEWS:
            return self.generic_visit(node)
        (address,) = node.args
        assert isinstance(address, ast.BinOp), "write ptr32(uint(pointer) + bytes)"
        assert isinstance(address.op, ast.Add), "a pointer only moves forward"
        assert is_call(address.left, "uint"), "write ptr32(uint(pointer) + (bytes))"
        base = address.left.args[0].id
        words = f"({self.text(address.right)}) >> 2"
        start = self.within(words, 0, f"len({base}) + 1", node.lineno)
        return self.expression(f"{base}[{ast.unparse(start)}:]{VIEWS[node.func.id]}")


def compile_checked(source, name, constants):
    """The function `name` of `source`, taking int32 NumPy arrays."""
    (function,) = (node for node in inlined(source).body if getattr(node, "name", "") == name)
    function.decorator_list = [AddChecks.expression("jit")]
    for argument in function.args.args:
        argument.annotation = None
    function.args.args.append(ast.arg("_fault"))
    function.body = [AddChecks(constants).visit(statement) for statement in function.body]
    text = f"{PRELUDE}\n{ast.unparse(function)}\n"

    module_name = f"checked_{name}_{hashlib.sha256(text.encode()).hexdigest()[:16]}"
    path = cache_folder("checked") / f"{module_name}.py"
    if not path.exists():
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)
    spec = importlib.util.spec_from_file_location(module_name, path)
    sys.modules[module_name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)

    def call(*arguments):
        fault = np.zeros(1, np.int64)
        getattr(module, name)(*arguments, fault)
        if fault[0]:
            line = source.splitlines()[fault[0] - 1].strip()
            raise OverflowError(f"{name}, line {fault[0]}, leaves int32 or an array: {line}")

    return call


@cache
def _checked(name):
    module = kernel_module(name)
    constants = {key: value for key, value in vars(module).items() if type(value) is int}
    return compile_checked(inspect.getsource(module), name, constants)


def checked_kernel(step):
    """A `bind` for Twin and Chain."""
    kernel = _checked(step.kernel)

    def call(state, memory, block, count):
        kernel(*(np.frombuffer(words, np.int32) for words in (state, memory, block)), count)

    return call
