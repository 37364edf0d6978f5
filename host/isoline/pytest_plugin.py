"""Gives pytest a board: the `isoline_board` fixture. See docs/testing.md.

pytest loads this in every project that has Isoline installed, so it imports the rest only when a
test asks for a board.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from isoline.link.board import Board

_PATIENCE_S = 60  # a busy CI machine must not pass for a lost board


def pytest_addoption(parser: pytest.Parser) -> None:
    kinds = "a serial port, ble, virtual or pico-emu"
    parser.getgroup("isoline").addoption(
        "--isoline-port",
        action="append",
        metavar="PORT",
        help=f"the board for isoline_board: {kinds}; repeat it for several",
    )
    parser.addini("isoline_ports", "the default for --isoline-port", "args", ["virtual"])


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "isoline_port_name" in metafunc.fixturenames:
        config = metafunc.config
        names = config.getoption("isoline_port") or config.getini("isoline_ports")
        metafunc.parametrize("isoline_port_name", list(dict.fromkeys(names)), scope="session")


@pytest.fixture(scope="session")
def isoline_port(isoline_port_name: str) -> Iterator[str]:
    """The address of a running board. An emulated one is started once for the session."""
    from isoline.link.launch import address_of

    with address_of(isoline_port_name) as address:
        yield address


@pytest.fixture
def isoline_board(isoline_port: str) -> "Iterator[Board]":
    """An open isoline.Board."""
    from isoline.link.board import Board

    with Board(isoline_port, _PATIENCE_S) as board:
        yield board
