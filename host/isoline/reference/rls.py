"""Recursive least squares, as the a priori lattice with error feedback.

With `floor` = 0 this is the textbook filter, whose gain grows without limit unless the reference
excites every tap. So by default the energies decay to their first value instead of to zero.
"""

import numpy as np

from isoline.reference.chain import Floats
from isoline.system.compiling import cached_njit

DEFAULT_STEP = 1e-4  # 1 − λ
DELTA_MV2 = 0.1


@cached_njit()
def lattice(primary: Floats, reference: Floats, taps: int, step: float, floor: float) -> Floats:
    """The a priori error of a filter that starts from zero weights and energies of δ."""
    forward_energy, backward_energy = np.full(taps, DELTA_MV2), np.full(taps, DELTA_MV2)
    forward_weight, backward_weight, joint_weight = np.zeros((3, taps))
    last_backward, last_gamma = np.zeros(taps), np.ones(taps)
    output = np.empty(len(primary))
    for n in range(len(primary)):
        error, forward, backward, gamma = primary[n], reference[n], reference[n], 1.0
        for m in range(taps):
            next_forward = forward - forward_weight[m] * last_backward[m]
            next_backward = last_backward[m] - backward_weight[m] * forward
            error -= joint_weight[m] * backward

            forward_weight[m] += (
                last_gamma[m] * last_backward[m] * next_forward / backward_energy[m]
            )
            forward_energy[m] += step * (floor - forward_energy[m]) + last_gamma[m] * forward**2
            backward_weight[m] += last_gamma[m] * forward * next_backward / forward_energy[m]
            backward_energy[m] += step * (floor - backward_energy[m]) + gamma * backward**2
            joint_weight[m] += gamma * backward * error / backward_energy[m]

            last_backward[m], last_gamma[m] = backward, gamma
            gamma -= (gamma * backward) ** 2 / backward_energy[m]
            forward, backward = next_forward, next_backward
        output[n] = error
    return output


def rls(primary: Floats, reference: Floats, fs: float, taps: int, step: float | None) -> Floats:
    return lattice(primary, reference, taps, step or DEFAULT_STEP, DELTA_MV2)
