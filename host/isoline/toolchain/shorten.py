"""Gives the names that nothing outside can use the same few spellings in every module.

MicroPython keeps each distinct name that it has ever loaded, those of arguments too. A name is
changed only where every use of it is in view, and never if a string, keyword or import spells it.
"""

import ast
import re
from collections.abc import Iterable
from itertools import count
from string import ascii_lowercase, ascii_uppercase

from isoline.toolchain.facts import walk

_FIELDS = {ast.Name: "id", ast.arg: "arg", ast.FunctionDef: "name", ast.Attribute: "attr"}


def is_private(name: str) -> bool:
    return name.startswith("_") and not name.endswith("__")


def _spellings(nodes: Iterable[ast.AST]) -> list[str]:
    return [getattr(each, _FIELDS[type(each)]) for each in nodes if type(each) in _FIELDS]


def _private(nodes: Iterable[ast.AST]) -> list[str]:
    return list(filter(is_private, _spellings(nodes)))


def _variables(*nodes: ast.AST) -> list[ast.AST]:
    return [each for each in walk(*nodes) if not isinstance(each, ast.Attribute)]


def _defined(body: list[ast.stmt]) -> list[ast.AST]:
    """The functions and the plain assignments' targets among these statements."""
    found: list[ast.AST] = []
    for statement in body:
        match statement:
            case ast.FunctionDef():
                found.append(statement)
            case ast.Assign([ast.Name() as target]) | ast.AnnAssign(ast.Name() as target):
                found.append(target)
    return found


def _members(definition: ast.ClassDef) -> list[ast.AST]:
    """What a class defines, and each `self.name` in it."""
    attributes = (each for each in walk(definition) if isinstance(each, ast.Attribute))
    return _defined(definition.body) + [a for a in attributes if ast.unparse(a.value) == "self"]


def _class_scope(definition: ast.ClassDef) -> list[ast.AST]:
    """What runs as the class is made, where a bare name can mean a member."""
    found: list[ast.AST] = []
    for each in definition.body:
        if isinstance(each, ast.FunctionDef):
            found += walk(*each.decorator_list, *each.args.defaults)
        else:
            found += walk(each)
    return found


class Shortener:
    """`program` is every module that could refer to another's names."""

    def __init__(self, program: Iterable[ast.Module]) -> None:
        modules = list(program)
        nodes = list(walk(*modules))
        self._classes = [c for each in modules for c in each.body if isinstance(c, ast.ClassDef)]
        bases = {ast.unparse(base).split(".")[-1] for c in self._classes for base in c.bases}
        self._fixed = {"self"}
        for node in nodes:
            match node:
                case ast.Constant(str(text)) if " " not in text:
                    self._fixed.update(re.findall(r"\w+", text))
                case ast.keyword(str(name)) | ast.ExceptHandler(name=str(name)):
                    self._fixed.add(name)
                case ast.alias(name, alias):
                    self._fixed.update((name, alias or name))
                case ast.Global(names) | ast.Nonlocal(names):
                    self._fixed.update(names)
                case ast.ClassDef(name):
                    nested = [] if node in self._classes else _spellings(walk(node))
                    self._fixed.update([name, *nested])
        attributes = [each for each in nodes if isinstance(each, ast.Attribute)]
        own = {node for c in self._classes if c.name not in bases for node in _members(c)}
        seen = attributes + [n for c in self._classes for n in _members(c) + _class_scope(c)]
        self._shared = set(_spellings(each for each in seen if each not in own))
        self._attributes = set(_spellings(attributes))
        self._taken = {*_spellings(nodes), *self._fixed}

    def _rename(self, names: Iterable[str], nodes: Iterable[ast.AST], letters: str) -> None:
        spellings = ("_" + letter * length for length in count(1) for letter in letters)
        chosen = (name for name in dict.fromkeys(names) if name not in self._fixed)
        short = dict(zip(chosen, (s for s in spellings if s not in self._taken), strict=False))
        for node in nodes:
            if (field := _FIELDS.get(type(node))) and getattr(node, field) in short:
                setattr(node, field, short[getattr(node, field)])

    def arguments(self, module: ast.Module) -> None:
        """Only for a module whose functions no user's program calls."""
        bodies = [module.body, *(each.body for each in module.body if each in self._classes)]
        for function in (each for body in bodies for each in body):
            if isinstance(function, ast.FunctionDef):
                own = function.args.args
                self._rename(_spellings(own), [*own, *_variables(*function.body)], ascii_lowercase)

    def members(self, module: ast.Module) -> None:
        """The private ones that are only ever reached through `self`, and not inherited."""
        for definition in module.body:
            if isinstance(definition, ast.ClassDef):
                members = _members(definition)
                names = (name for name in _private(members) if name not in self._shared)
                self._rename(names, members, ascii_lowercase)

    def globals(self, module: ast.Module) -> None:
        names = (name for name in _private(_defined(module.body)) if name not in self._attributes)
        self._rename(names, _variables(module), ascii_uppercase)
