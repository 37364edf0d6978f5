"""The stages in order, run over blocks in place.

offset → comb → canceller → mains tracker ┬→ baseline → smoother
                                          └→ beats
"""

from ..settings import Settings
from .stages import find
from .step import Step

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Kernel = Callable[[Any, Any, Any, int], object]


def kernel_module(name: str) -> "Any":
    """A file of kernels/, imported on first use so that unused ones cost no heap."""
    return __import__("isoline_firmware.kernels." + name, None, None, (name,))


def native_kernel(step: Step) -> "Kernel":
    """The viper function for a step: the unrolled one, where the build made one for its taps."""
    module = kernel_module(step.kernel)
    return getattr(module, "%s_%d" % (step.kernel, step.taps), getattr(module, step.kernel))


def plan_steps(plan: str, settings: Settings) -> "list[Step]":
    module, function = plan.split(".")
    return getattr(kernel_module(module), function)(settings)


def plan_chain(settings: Settings) -> "list[Step]":
    def chosen(option: str) -> "list[str]":
        stage = find(option, getattr(settings, option))
        return [stage.plan] if stage else []

    mains = [] if settings.mains == "off" else chosen("mains_filter")
    tracks = settings.mains_filter == "track"
    plans = ["offset.plan"]
    if not tracks:
        plans += mains
    if settings.delay:
        plans.append("delay.plan")
    plans += chosen("canceller")
    if tracks:
        plans += mains
    # The paper's comb takes out DC, and the offset with it.
    if not (mains and settings.mains_filter == "iircomb"):
        plans.append("restore.plan")
    plans += ["beats.plan"] + chosen("baseline") + chosen("smooth")
    return [step for plan in plans for step in plan_steps(plan, settings)]


class Chain:
    """Filters blocks (see block.py) whose SIGNAL, REFERENCE and FLAGS the caller has filled.

    SIGNAL and FLAGS come out `delay` samples late. A beat lies `beat_delay` samples before the
    place that its BEAT column gives. `bind` chooses what runs the kernels.
    """

    def __init__(
        self, settings: Settings, bind: "Callable[[Step], Kernel]" = native_kernel
    ) -> None:
        self.settings = settings
        self.steps = plan_chain(settings)
        self.delay = sum(step.delay for step in self.steps)
        self.beat_delay = settings.delay
        self.calls = [(bind(step), step.state, step.memory) for step in self.steps]

    def process(self, block: "Any", count: int) -> None:
        """Filter the first `count` rows. Allocates nothing."""
        for kernel, state, memory in self.calls:
            kernel(state, memory, block, count)
