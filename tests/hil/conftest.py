"""The board under test: each `--port`, or else both emulated ones."""

import pytest

from isoline.link.board import Board
from isoline.link.launch import EMULATED, launched
from support.pico import require_pico

PATIENCE_S = 60


def pytest_generate_tests(metafunc):
    if "port_name" in metafunc.fixturenames:
        names = metafunc.config.getoption("--port") or ["virtual", "pico-emu"]
        metafunc.parametrize("port_name", names, scope="session")


@pytest.fixture(scope="session")
def port(port_name):
    """The serial port of a running board."""
    if port_name not in EMULATED:
        yield port_name
        return
    if port_name == "pico-emu":
        require_pico()
    with launched(EMULATED[port_name]) as name:
        yield name


@pytest.fixture
def board(port):
    with Board(port, PATIENCE_S) as opened:
        yield opened
