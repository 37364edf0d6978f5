"""The names viper source uses, so that it also imports on CPython.

MicroPython's compiler knows them by their spelling and never looks at these values.
"""

import sys


def ptr32(address):
    raise NotImplementedError("only compiled kernels can follow an address")


def ptr16(address):
    raise NotImplementedError("only compiled kernels can follow an address")


def ptr8(address):
    raise NotImplementedError("only compiled kernels can follow an address")


def uint(pointer):
    raise NotImplementedError("only compiled kernels can take an address")


if sys.implementation.name == "micropython":
    import micropython
    from micropython import const
else:

    def const(value):
        return value

    class micropython:
        viper = native = staticmethod(const)
