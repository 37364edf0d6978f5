"""The SPI bus of a digital front-end."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def open_bus(machine: "Any", wired: "dict[str, Any]", hertz: int, phase: int) -> "tuple[Any, Any]":
    """The bus, and the function that sets its chip select, which starts high."""
    pins = wired["pins"]
    select = machine.Pin(pins["cs"], machine.Pin.OUT, value=1).value
    mode = {"baudrate": hertz, "polarity": 0, "phase": phase}
    try:
        lines = {name: machine.Pin(pins[name]) for name in ("sck", "mosi", "miso")}
        return machine.SPI(wired["spi"], **mode, **lines), select
    except ValueError as error:
        if "not implemented" not in str(error):
            raise
        return machine.SPI(wired["spi"], **mode), select  # an STM32's buses have fixed pins
