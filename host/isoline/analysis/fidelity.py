"""The ULANN paper's measures of how well a filter follows a template.

Each takes arrays with one beat's segment to a row.
"""

import numpy as np
from scipy import stats

from isoline.engine.samples import Floats

ENTROPY_BINS = 20


def rmse(output: Floats, template: Floats) -> float:
    """Each beat's root-mean-squared error, averaged over the beats."""
    return float(np.sqrt(np.mean(np.square(template - output), axis=1)).mean())


def ncc(output: Floats, template: Floats) -> float:
    """Each beat's normalised correlation coefficient, averaged over the beats."""
    norms = np.linalg.norm(output, axis=1) * np.linalg.norm(template, axis=1)
    return float(np.mean(np.sum(output * template, axis=1) / norms))


def filtered_noise_entropy(noisy: Floats, output: Floats) -> float:
    """The entropy in bits of what the filter removed, in equal bins across its range."""
    counts, _ = np.histogram(noisy - output, ENTROPY_BINS)
    return float(stats.entropy(counts, base=2))
