"""An AD8232, or any amplifier whose output is centred on half of the supply, on the board's ADC."""

from ...block import LEAD_OFF
from ...viper import const
from .calibration import Calibration

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..hardware import Hardware
    from ..sampling.sampler import Sampler

_DEFAULT_RATE = const(360)
_SUPPLY_MV = const(3300)


def _lead_off_reader(machine: "Any", pins: "dict[str, Any]") -> "Callable[[], int]":
    # Pulled down, a pin that is left unwired says that its electrode is on.
    reads = [
        machine.Pin(pins[name], machine.Pin.IN, machine.Pin.PULL_DOWN).value
        for name in ("lead_off_plus", "lead_off_minus")
        if name in pins
    ]
    if not reads:
        return lambda: 0
    first, last = reads[0], reads[-1]
    return lambda: LEAD_OFF if first() or last() else 0


def open_front_end(
    hardware: "Hardware", rate: "float | None", reference: bool
) -> "tuple[Sampler, Calibration]":
    wired = hardware.config["front_end"]
    pins = wired["pins"]
    if reference and "reference" not in pins:
        raise ValueError("this board's profile has no reference pin: leave out --reference")
    inputs = [pins["signal"], pins["reference"]] if reference else [pins["signal"]]
    flags = _lead_off_reader(hardware.machine, pins)
    sampler = hardware.adc_sampler(inputs, rate or _DEFAULT_RATE, flags)
    supply = sampler.supply_code
    low, high = (supply * mv // _SUPPLY_MV for mv in hardware.config["adc_mv"])
    gain_x1000 = round(wired["gain"] * 1000)
    return sampler, Calibration(_SUPPLY_MV * 10**6, supply * gain_x1000, supply // 2, low, high)
