"""What a chain is built from."""

from .design.fixed import divide
from .design.stages import STAGES, choices

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MIN_RATE = 125
MAX_RATE = 1000
DEFAULT_TAPS = 10
MAX_TAPS = 32
MAX_DELAY = 250
_MILLION = 1000000


class SettingsError(ValueError):
    """Settings that no chain can be built from."""


def _choice(option: str, value: object) -> str:
    allowed = choices(option)
    if str(value) not in allowed:
        name = option.replace("_", "-")
        raise SettingsError("--%s %s is unknown: use %s" % (name, value, ", ".join(allowed)))
    return str(value)


def _whole(option: str, value: int, low: int, high: int) -> int:
    if not low <= value <= high or value != int(value):
        raise SettingsError(
            "--%s %s is out of range: use a whole number from %d to %d" % (option, value, low, high)
        )
    return int(value)


class Settings:
    """A sampling rate in hertz, whether there is a reference channel, and the chain's options.

    `canceller` defaults to robust with a reference and off without; `step` to the canceller's own.
    `delay` holds the primary back by that many samples, for a reference that lags it.
    Rate and step are kept as integers, so that every machine designs the same filters.
    """

    def __init__(
        self,
        rate: float,
        reference: bool = False,
        baseline: str = "faithful",
        mains: "str | int" = "auto",
        mains_filter: str = "track",
        canceller: "str | None" = None,
        smooth: str = "off",
        taps: int = DEFAULT_TAPS,
        step: "float | None" = None,
        delay: int = 0,
    ) -> None:
        # A board's clock may land a little outside the range it was asked for.
        if not 0.99 * MIN_RATE <= rate <= 1.01 * MAX_RATE:
            raise SettingsError(
                "a rate of %g Hz is out of range: use %d to %d Hz" % (rate, MIN_RATE, MAX_RATE)
            )
        if step is not None and not 0.999 <= step * _MILLION <= _MILLION:
            raise SettingsError("--step %g is out of range: use 0.000001 to 1" % step)
        if canceller is None:
            canceller = choices("canceller")[0] if reference else "off"
        self.rate_mhz = round(rate * 1000)
        self.reference = bool(reference)
        self.baseline = _choice("baseline", baseline)
        self.mains = _choice("mains", mains)
        self.mains_filter = _choice("mains_filter", mains_filter)
        self.canceller = _choice("canceller", canceller)
        self.smooth = _choice("smooth", smooth)
        self.taps = _whole("taps", taps, 1, MAX_TAPS)
        self.step_ppm = 0 if step is None else round(step * _MILLION)
        self.delay = _whole("delay", delay, 0, MAX_DELAY)
        if self.canceller != "off" and not reference:
            raise SettingsError(
                "--canceller %s needs a reference: pass --reference, or --canceller off" % canceller
            )

    @property
    def rate(self) -> float:
        return self.rate_mhz / 1000

    @property
    def step(self) -> "float | None":
        return self.step_ppm / _MILLION if self.step_ppm else None

    def samples(self, milliseconds: int) -> int:
        """The nearest number of samples to a time."""
        return divide(milliseconds * self.rate_mhz, _MILLION)

    def step_q(self, bits: int, default_ppm: int) -> int:
        """The canceller's step with `bits` fractional bits; never zero."""
        return max(1, divide((self.step_ppm or default_ppm) << bits, _MILLION))

    def check_fit_for_board(self) -> None:
        for stage in STAGES:
            if not stage.on_board and getattr(self, stage.option) == stage.choice:
                raise SettingsError("%s is for the desktop only: choose another" % stage.choice)

    def to_dict(self) -> "dict[str, Any]":
        """The arguments that build these settings again, fit for JSON."""
        return {
            "rate": self.rate,
            "reference": self.reference,
            "baseline": self.baseline,
            "mains": self.mains,
            "mains_filter": self.mains_filter,
            "canceller": self.canceller,
            "smooth": self.smooth,
            "taps": self.taps,
            "step": self.step,
            "delay": self.delay,
        }

    def replace(self, **changes: "Any") -> "Settings":
        arguments = self.to_dict()
        arguments.update(changes)
        return Settings(**arguments)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Settings) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return "Settings(%s)" % ", ".join("%s=%r" % item for item in self.to_dict().items())
