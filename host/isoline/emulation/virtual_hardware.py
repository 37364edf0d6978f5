"""The virtual board's pins and ADC, with the patient wired to them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from isoline.emulation import patient
from isoline.engine.samples import Floats, Indices
from isoline.signals.scenes import DEFAULT_SCENE
from isoline_firmware.block import LEAD_OFF
from isoline_firmware.board import clock
from isoline_firmware.board.device import Device
from isoline_firmware.board.hardware import Hardware
from isoline_firmware.board.sampling.retime import Retimer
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
        self._started_ns = 0
        self._sampled = 0

    def start(self) -> None:
        self._started_ns = clock.time.monotonic_ns()

    def collect(self) -> None:
        rate, ring = self.rate_mhz / 1000, self.ring
        due = int((clock.time.monotonic_ns() - self._started_ns) * rate / 1e9)
        first = max(self._sampled, due - ring.capacity)
        if first > self._sampled:
            self._lose(first - self._sampled)
        self._sample(np.arange(first, due))
        self._sampled = due

    def _lose(self, rows: int) -> None:
        put_gap(self.ring.state, self.ring.words, rows)

    def _read(self, places: Floats) -> list[list[int]]:
        """A row for each row of `places`, in samples: the mean codes there, and the flags."""
        rows, share = np.divmod(places * patient.RATE * 1000 / self.rate_mhz, 1)
        rows = rows.astype(int)
        before, after = (self._codes.take(at, axis=0, mode="wrap") for at in (rows, rows + 1))
        means = (before + share[..., None] * (after - before)).mean(axis=1)
        flags = self._lead_off.take(rows[:, 0], mode="wrap") | self._flags()
        return np.c_[np.rint(means), flags].astype(int).tolist()

    def _sample(self, numbers: Indices) -> None:
        for row in self._read(numbers[:, None] + np.arange(0, 1, 1 / _OVERSAMPLING)):
            put(self.ring.state, self.ring.words, *row)

    def stop(self) -> None:
        """There is no hardware to release."""


def timer_lateness_us(random: np.random.Generator, count: int, period_us: int) -> Floats:
    """A soft timer's callback waits for the scheduler, and one in ten for a kernel as well.

    The firmware cuts its blocks so that no kernel runs for more than half a period.
    """
    kernels = random.uniform(0, period_us / 2, count) * (random.random(count) < 0.1)
    return np.rint(random.exponential(40, count) + kernels)


class LateSampler(PatientSampler):
    """As an ESP32 samples: one reading a period, taken late, and put right by the firmware."""

    def start(self) -> None:
        super().start()
        self._period_us = 10**9 // self.rate_mhz
        self._retimer = Retimer(self.ring, self._period_us)
        self._random = np.random.default_rng(0)

    def _lose(self, rows: int) -> None:
        self._retimer.flush()
        super()._lose(rows)

    def _sample(self, numbers: Indices) -> None:
        lateness = timer_lateness_us(self._random, len(numbers), self._period_us)
        self.late_us = int(lateness.max(initial=self.late_us))
        rows = self._read((numbers + lateness / self._period_us)[:, None])
        for late_us, row in zip(lateness, rows, strict=True):
            self._retimer.put(int(late_us), *row)


class VirtualHardware(Hardware):
    """Wired as a Pico with an AD8232."""

    def __init__(self, device: Device, scene: str = DEFAULT_SCENE, jitter: bool = False) -> None:
        from isoline.boards.profiles import load_profile

        super().__init__(device, load_profile("pico").board_config("ad8232"), Machine)
        self._scene = scene
        self._sampler = LateSampler if jitter else PatientSampler
        self.config["button"] = None

    def adc_sampler(self, pins: list[Any], rate: float, flags: Callable[[], int]) -> PatientSampler:
        return self._sampler(len(pins), rate, flags, self._scene)

    def release(self) -> None:
        """There is no scheduler."""
