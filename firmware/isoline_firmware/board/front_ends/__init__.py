"""Front-ends: the amplifiers and converters between the electrodes and the board.

Each driver is a module with `open_front_end(hardware, rate, reference)`, which returns a Sampler of
the converter's codes and the Calibration that makes microvolts of them. A rate of None asks for
the driver's default. What cannot work raises ValueError with the remedy; a chip that does not
answer raises WiringError.
"""

from ...errors import WiringError as WiringError


def choose_rate(chip: str, rate: "float | None", rates: "tuple[int, ...]", default: int) -> int:
    """`rate`, if it is one of the few that a chip has."""
    if rate is not None and rate not in rates:
        offered = ", ".join(str(each) for each in rates)
        raise ValueError("the %s cannot sample at %g Hz: use --rate %s" % (chip, rate, offered))
    return int(rate or default)
