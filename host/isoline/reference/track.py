"""The mains tracker: a running regression of the signal on nine harmonics of a locked phase."""

from dataclasses import dataclass, field

import numpy as np

from isoline.reference.chain import Floats
from isoline.reference.search import LOWEST_ALIAS_HZ, Phasors, alias, frame_length, search
from isoline.system.compiling import cached_njit

_ORDERS = np.arange(1, 10)
_TOO_NEAR_HZ = 0.25
_BESIDE_HZ = 3
_SPACING_HZ = 4
_LEEWAY_HZ = 1.5
_HIGH_PASS_HZ = 22
_FADE_PER_S = 25
_FORGET_PER_S = 16
_QUIET_MV = 0.001
_FAINT_MV = 0.003
_MAX_RESIDUAL_MV = 1.024
_FOLLOWER_PER_S = 6
_LEADER_PER_S = (3, 48)
_WIDE_PER_S = 17
_ALONE_FRAMES = 3
_TRIAL_FRAMES = 3
_MAX_CREDIT = 20
_ROUND_FRAMES = 32


@cached_njit()
def _regress(
    signal: Floats, basis: Floats, weights: Floats, pushes: Floats, past: Floats, fs: float
) -> Floats:
    """What signal − basis·weights leaves, while LMS updates `weights` and `past` in place."""
    rho = (fs - np.pi * _HIGH_PASS_HZ) / (fs + np.pi * _HIGH_PASS_HZ)
    left = np.empty_like(signal)
    for n in range(len(signal)):
        left_1, left_2, error_1, error_2, envelope, usual = past
        left[n] = signal[n] - (basis[n] * weights).sum()
        # A second-order high-pass with a double pole, and a gain of 1 at half the rate.
        error = left[n] - 2 * left_1 + left_2 + 2 * rho * error_1 - rho**2 * error_2
        residual = min(max(error, -_MAX_RESIDUAL_MV), _MAX_RESIDUAL_MV)
        envelope = max(abs(residual), envelope * (1 - _FADE_PER_S / fs))
        share = (usual + _QUIET_MV) / max(envelope, usual + _QUIET_MV)
        weights += pushes[n] * residual * (share * (1 + rho) / 2) ** 2
        usual += (min(envelope, 2 * (usual + _QUIET_MV)) - usual) * _FORGET_PER_S / fs
        past[:] = left[n], left_1, error, error_1, envelope, usual
    return left


def _parts(phasors: Phasors) -> Floats:
    """A view with a column for the real parts and one for the imaginary."""
    return phasors.view(np.float64).reshape(-1, 2)


@dataclass
class _Loop:
    """A third-order phase-locked loop, in radians and frames, and how fast its leader learns."""

    phase: float = 0.0
    turn: float = 0.0
    drift: float = 0.0
    speed: complex = 0j
    gains: Floats = field(default_factory=lambda: np.zeros(2))  # per second, for each part

    @property
    def swings(self) -> bool:
        return bool(self.gains @ (1, -3 / 4) > 5 / 16 * _WIDE_PER_S)

    def correct(self, slip: float) -> None:
        width = float(np.clip(self.gains @ (-3 / 4, 1) / _WIDE_PER_S, 5 / 16, 1))
        self.phase += slip
        self.drift += width**2 * slip / 8 - (1 - width) * self.drift / 2
        self.turn += width * slip / 4 + self.drift

    def set_gains(self, move: complex, scale: float) -> None:
        self.speed += (move - self.speed) / 8
        speeds = np.abs([5 * self.speed.real, self.speed.imag])
        wanted = np.interp(speeds, (0, scale / 32 + 1e-9), _LEADER_PER_S)
        self.gains = np.maximum(wanted, self.gains + (wanted - self.gains) / (16, 32))


def _stands(weights: Phasors, moves: Phasors, usual: float) -> Floats:
    above_faint = np.abs(_parts(weights)).max(axis=1) - _FAINT_MV
    return np.asarray(above_faint > np.minimum(3 * np.abs(_parts(moves)).sum(axis=1), usual / 2))


def _trials(beat_hz: Floats, age: int, is_hum: bool, swings: bool) -> Floats:
    """The frames that each tone is woken for, if it sleeps."""
    due = (is_hum and age > 0) & (age % _ROUND_FRAMES == 3 * _ORDERS)
    beside = 2 * _TRIAL_FRAMES * (swings and age % 8 == 4) * (beat_hz > _TOO_NEAR_HZ)
    return np.where(beat_hz < _BESIDE_HZ, beside, _TRIAL_FRAMES * due if age else _MAX_CREDIT)


def _phase_shifts(per_second: Floats, hertz: float, fs: float) -> Floats:
    """By about this angle the high-pass and the other notches turn each tone's residual."""
    signed = np.r_[_ORDERS, -_ORDERS]
    apart = (np.subtract.outer(_ORDERS, signed) * hertz + fs / 2) % fs - fs / 2
    notches = np.sign(apart.round(9)) / (np.abs(apart) + _SPACING_HZ) @ np.tile(per_second, 2)
    own = (_ORDERS * hertz + fs / 2) % fs - fs / 2 + 1e-9
    return np.asarray(notches / (2 * np.pi) + 2 * _HIGH_PASS_HZ * (1 - (2 * own / fs) ** 2) / own)


def track(signal: Floats, fs: float, mains: str) -> Floats:
    length = frame_length(fs)
    frames = np.pad(signal, (0, -len(signal) % length)).reshape(-1, length)
    per_hertz = 2 * np.pi * length / fs
    loop, past, age = _Loop(), np.zeros(6), 0
    weights, (credit, cross_gains) = np.zeros(len(_ORDERS), complex), np.zeros((2, len(_ORDERS)))
    per_second, clean = np.zeros((len(_ORDERS), 2)), []
    for frame, seen in zip(frames, search(frames.ravel(), fs, mains), strict=True):
        phases = loop.phase + loop.turn * np.arange(1, length + 1) / length
        basis = np.exp(-1j * np.outer(phases, _ORDERS))
        pushes = per_second.ravel() * basis.view(float) + (-1j * cross_gains * basis).view(float)
        before, lead = weights.copy(), seen.order - 1
        clean.append(
            _regress(frame, basis.view(float), weights.view(float), 2 * pushes / fs, past, fs)
        )

        leader, usual, loop.phase, fresh = weights[lead], past[-1], phases[-1], not credit[lead]
        strays = abs(loop.turn / per_hertz - seen.hertz) > _LEEWAY_HZ
        if fresh or strays or abs(leader.imag) > leader.real:
            loop.phase, loop.turn, loop.drift = seen.radians, per_hertz * seen.hertz, 0.0
            leader = abs(leader.real)
            if fresh:
                leader, age, loop.speed = seen.size, -_ALONE_FRAMES, 0j
        elif leader:
            loop.correct(leader.imag / leader.real / seen.order)
        weights[lead] = size = leader.real
        move = complex(size - before[lead].real, leader.imag + 4 * size * loop.drift)
        loop.set_gains(move if age >= 0 else 0j, size + 8 * usual)
        is_hum = usual / 8 < seen.size < 2 * size
        if not is_hum:
            loop.gains[:] = _LEADER_PER_S[0]

        age, hertz, credit[lead] = age + 1, loop.turn / per_hertz, _MAX_CREDIT
        aliases = alias(np.multiply(_ORDERS, hertz), fs)
        sought = alias(np.multiply(_ORDERS, seen.hertz), fs)
        is_apart = np.abs(sought - sought[lead]) > _TOO_NEAR_HZ / 4
        earns = _stands(weights, weights - before, usual) * is_hum * is_apart
        earned = credit + np.where(earns, 1, -1)
        trials = _trials(np.abs(aliases - aliases[lead]), age, is_hum, loop.swings)
        credit = np.where(credit, earned.clip(max=_MAX_CREDIT), trials)
        credit *= aliases > LOWEST_ALIAS_HZ
        weights *= credit > 0
        per_second[:] = _FOLLOWER_PER_S
        per_second[lead] = (
            np.maximum.accumulate(loop.gains) if age >= 0 else np.ptp(_LEADER_PER_S) / 2
        )
        per_second *= credit[:, None] > 0
        cross_gains = per_second.mean(axis=1) * _phase_shifts(per_second.mean(axis=1), hertz, fs)
    return np.concatenate([np.empty(0), *clean])[: len(signal)]
