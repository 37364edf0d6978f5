"""An AD8232, or any amplifier whose output is centred on half of the supply, on the board's ADC."""

from ...viper import const
from .calibration import Calibration

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hardware import Hardware
    from ..sampling.sampler import Sampler

_DEFAULT_RATE = const(360)
_SUPPLY_MV = const(3300)


def open_front_end(
    hardware: "Hardware", rate: "float | None", reference: bool
) -> "tuple[Sampler, Calibration]":
    wired = hardware.config["front_end"]
    pins = wired["pins"]
    if reference and "reference" not in pins:
        raise ValueError("this board's profile has no reference pin: leave out --reference")
    inputs = [pins["signal"], pins["reference"]] if reference else [pins["signal"]]
    flags = hardware.lead_off_reader(pins)
    sampler = hardware.adc_sampler(inputs, rate or _DEFAULT_RATE, flags)
    supply = sampler.supply_code
    low, high = (supply * mv // _SUPPLY_MV for mv in hardware.config["adc_mv"])
    gain_x1000 = round(wired["gain"] * 1000)
    return sampler, Calibration(_SUPPLY_MV * 10**6, supply * gain_x1000, supply // 2, low, high)
