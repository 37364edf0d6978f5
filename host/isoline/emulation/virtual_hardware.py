"""The virtual board's pins and ADC, with the patient wired to them."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from isoline.emulation import patient
from isoline.signals.scenes import DEFAULT_SCENE
from isoline_firmware.block import LEAD_OFF
from isoline_firmware.board.device import Device
from isoline_firmware.board.hardware import Hardware
from isoline_firmware.board.sampling.ring import put, put_gap
from isoline_firmware.board.sampling.sampler import Sampler

_OVERSAMPLING = 32  # as on a Pico


class Machine:
    """As much of MicroPython's `machine` as an analog front-end needs. Every pin is low."""

    class Pin:
        IN = OUT = PULL_DOWN = 0

        def __init__(self, *_setup: object) -> None:
            self.value = lambda *_level: 0


class PatientSampler(Sampler):
    """Samples the patient by this computer's clock, as if hardware had done so all along."""

    supply_code = 1 << 17

    def __init__(
        self, channels: int, rate: float, flags: Callable[[], int], scene: str = DEFAULT_SCENE
    ) -> None:
        super().__init__(round(rate * 1000), channels)
        self._flags = flags
        self._codes = patient.pin_volts(scene) / patient.SUPPLY_V * self.supply_code
        self._lead_off = LEAD_OFF * patient.lead_is_off(scene)
        self._started_at = 0.0
        self._sampled = 0

    def start(self) -> None:
        self._started_at = time.monotonic()

    def collect(self) -> None:
        rate, ring = self.rate_mhz / 1000, self.ring
        due = int((time.monotonic() - self._started_at) * rate)
        first = max(self._sampled, due - ring.capacity)
        put_gap(ring.state, ring.words, first - self._sampled)
        places = np.arange(first, due, 1 / _OVERSAMPLING) * patient.RATE / rate
        rows, share = places.astype(int), (places % 1)[:, None]
        before, after = (self._codes.take(at, axis=0, mode="wrap") for at in (rows, rows + 1))
        means = (before + share * (after - before)).reshape(-1, _OVERSAMPLING, 2).mean(axis=1)
        off = self._lead_off.take(rows[::_OVERSAMPLING], mode="wrap")
        for primary, reference, flag in np.c_[np.rint(means), off].astype(int).tolist():
            put(ring.state, ring.words, primary, reference, self._flags() | flag)
        self._sampled = due

    def stop(self) -> None:
        """There is no hardware to release."""


class VirtualHardware(Hardware):
    """Wired as a Pico with an AD8232."""

    def __init__(self, device: Device, scene: str = DEFAULT_SCENE) -> None:
        from isoline.boards.profiles import load_profile

        super().__init__(device, load_profile("pico").board_config("ad8232"), Machine)
        self._scene = scene
        self.config["button"] = None

    def adc_sampler(self, pins: list[Any], rate: float, flags: Callable[[], int]) -> PatientSampler:
        return PatientSampler(len(pins), rate, flags, self._scene)

    def release(self) -> None:
        """There is no scheduler."""
