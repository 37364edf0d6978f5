"""The mains tracker: a running regression of the signal on nine harmonics of a locked phase."""

from dataclasses import dataclass, field

import numpy as np

from isoline.reference.chain import Floats
from isoline.reference.search import LOWEST_ALIAS_HZ, Phasors, Sighting, alias, frame_length, search
from isoline.system.compiling import cached_njit

_ORDERS = np.arange(1, 10)
_TOO_NEAR_HZ = 1.5
_LEEWAY_HZ = 1.5
_HIGH_PASS_HZ = 13
_FADE_PER_S = 25
_FORGET_PER_S = 16
_QUIET_MV = 0.001
_FAINT_MV = 0.003
_MAX_LESSON_MV = 1.024
_FOLLOWER_PER_S = 4
_LEADER_PER_S = (3, 50)
_WIDE_PER_S = 17
_TRIAL_FRAMES = 6
_MAX_CREDIT = 20
_ROUND_FRAMES = 32


@cached_njit()
def _regress(
    signal: Floats, basis: Floats, weights: Floats, steps: Floats, past: Floats, fs: float
) -> Floats:
    """What signal − basis·weights leaves, while LMS updates `weights` and `past` in place."""
    rho = (fs - np.pi * _HIGH_PASS_HZ) / (fs + np.pi * _HIGH_PASS_HZ)
    left = np.empty_like(signal)
    for n in range(len(signal)):
        left_1, left_2, error_1, error_2, envelope, usual = past
        left[n] = signal[n] - (basis[n] * weights).sum()
        # A second-order high-pass with a double pole, and a gain of 1 at half the rate.
        error = left[n] - 2 * left_1 + left_2 + 2 * rho * error_1 - rho**2 * error_2
        lesson = min(max(error, -_MAX_LESSON_MV), _MAX_LESSON_MV)
        envelope = max(abs(lesson), envelope * (1 - _FADE_PER_S / fs))
        share = (usual + _QUIET_MV) / max(envelope, usual + _QUIET_MV)
        weights += steps * basis[n] * lesson * (share * (1 + rho) / 2) ** 2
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
    per_second: Floats = field(default_factory=lambda: np.full(2, float(_FOLLOWER_PER_S)))

    def correct(self, slip: float) -> None:
        width = min(1.0, self.per_second[1] / _WIDE_PER_S)
        self.phase += slip
        self.drift += 5 / 32 * width**2 * slip
        self.turn += 3 / 8 * width * slip + self.drift

    def hasten(self, move: complex, scale: float) -> None:
        self.speed += (move - self.speed) / 8
        speeds = np.abs([self.speed.real, self.speed.imag])
        wanted = np.interp(speeds, (0, scale / 32 + 1e-9), _LEADER_PER_S)
        self.per_second = np.maximum(wanted, (31 * self.per_second + wanted) / 32)


def _credit(credit: Floats, weights: Phasors, moves: Phasors, usual: float, frame: int) -> Floats:
    """Frames that each tone may stay awake for."""
    above_faint = np.abs(_parts(weights)).max(axis=1) - _FAINT_MV
    stands = above_faint > np.minimum(3 * np.abs(_parts(moves)).sum(axis=1), usual / 2)
    on_trial = frame % _ROUND_FRAMES == 3 * _ORDERS
    earned = np.minimum(credit + np.where(stands, 1, -1), _MAX_CREDIT)
    return np.where(credit > 0, earned, _TRIAL_FRAMES * on_trial)


def _followed(seen: Sighting, fs: float) -> Floats:
    aliases = alias(np.multiply(_ORDERS, seen.hertz), fs)
    apart = np.abs(aliases - aliases[seen.order - 1]) > _TOO_NEAR_HZ
    return np.asarray((aliases > LOWEST_ALIAS_HZ) & (apart | (seen.order == _ORDERS)), float)


def track(signal: Floats, fs: float, mains: str) -> Floats:
    length = frame_length(fs)
    frames = np.pad(signal, (0, -len(signal) % length)).reshape(-1, length)
    per_hertz = 2 * np.pi * length / fs
    loop, past = _Loop(), np.zeros(6)
    weights, credit = np.zeros(len(_ORDERS), complex), np.zeros(len(_ORDERS))
    steps, clean = np.zeros((len(_ORDERS), 2)), []
    for frame, seen in enumerate(search(frames.ravel(), fs, mains)):
        phases = loop.phase + loop.turn * np.arange(1, length + 1) / length
        basis = np.exp(-1j * np.outer(phases, _ORDERS)).view(np.float64)
        before, lead = weights.copy(), seen.order - 1
        clean.append(_regress(frames[frame], basis, weights.view(float), steps.ravel(), past, fs))

        leader, usual, loop.phase = weights[lead], past[-1], phases[-1]
        lost = (
            abs(leader.imag) > leader.real or abs(loop.turn / per_hertz - seen.hertz) > _LEEWAY_HZ
        )
        fresh = lost and not credit[lead]
        if lost:
            loop.phase, loop.turn, loop.drift = seen.radians, per_hertz * seen.hertz, 0.0
            leader = abs(leader.real)
            if fresh:
                leader = before[lead] = seen.size
        elif leader:
            loop.correct(leader.imag / leader.real / seen.order)
        weights[lead] = size = leader.real
        move = complex(size - before[lead].real, leader.imag + 3 * size * loop.drift)
        loop.hasten(move, size + 8 * usual)
        if size <= seen.size / 2:
            loop.per_second[:] = _LEADER_PER_S[0]

        credit = _credit(credit, weights, weights - before, usual, frame + 1)
        credit[fresh | (seen.order == _ORDERS)] = 2 * _TRIAL_FRAMES
        credit *= _followed(seen, fs)
        weights *= credit > 0
        per_second = np.where(seen.order == _ORDERS[:, None], loop.per_second, _FOLLOWER_PER_S)
        steps = 2 * per_second / fs * (credit > 0)[:, None]
    return np.concatenate([np.empty(0), *clean])[: len(signal)]
