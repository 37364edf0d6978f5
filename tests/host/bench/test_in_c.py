"""Our kernels as C, which `bench cycles --peers` sets beside them."""

import pytest

from isoline.bench.speed import in_c, peers
from isoline.errors import IsolineError


def test_the_c_gives_the_kernels_numbers_and_is_the_fastest_build():
    cycles = peers.each_build("lms", taps=4)
    assert 0 < cycles["c"] < cycles["flashed"] < cycles["source"]


def test_source_pays_for_each_call_of_a_part():
    """Installed by mip on the emulated Pico, robust took 8,769 cycles by that board's clock."""
    assert peers.each_build("robust")["source"] == pytest.approx(8769, rel=0.1)


def test_c_that_computes_something_else_is_refused(monkeypatch):
    source = in_c.c_source
    monkeypatch.setattr(in_c, "c_source", lambda step: source(step).replace(">> 6", ">> 7"))
    with pytest.raises(IsolineError, match="same numbers"):
        peers.each_build("lms", taps=4)
