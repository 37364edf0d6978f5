"""The board under test, from Isoline's pytest plugin: each `--port`, or both emulated ones."""

import pytest

from support.pico import require_pico


@pytest.fixture(scope="session")
def port_name(isoline_port_name):
    if isoline_port_name == "pico-emu":
        require_pico()
    return isoline_port_name


@pytest.fixture(scope="session")
def port(port_name, isoline_port):
    return isoline_port


@pytest.fixture
def board(port, isoline_board):
    return isoline_board
