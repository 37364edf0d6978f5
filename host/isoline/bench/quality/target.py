"""A promise of the default chain, and how a cleaner is scored against it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from isoline.bench.quality.cleaners import Clean
from isoline.bench.quality.scenes import Scene

Measure = Callable[[Scene, Clean], list[float]]


@dataclass(frozen=True)
class Target:
    key: str
    part: str  # a key of quality_cleaners.PARTS
    label: str
    limit: float
    measure: Measure
    at_least: bool = True
    synthetic: bool = False  # it uses no record, so one scene is enough
    has_peers: bool = True

    def score(self, scenes: Sequence[Scene], clean: Clean) -> float:
        """The mean over records, in the worst of the measure's cases."""
        chosen = scenes[:1] if self.synthetic else scenes
        means = np.mean([self.measure(scene, clean) for scene in chosen], axis=0)
        return float(means.min() if self.at_least else means.max())

    def met_by(self, score: float) -> bool:
        return score >= self.limit if self.at_least else score <= self.limit


at_most = partial(Target, at_least=False)
synthetic = partial(at_most, synthetic=True)
own = partial(at_most, has_peers=False)
