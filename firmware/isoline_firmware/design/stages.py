"""The table of stages. Options, validation and the equivalence tests all follow from it."""


class Stage:
    """One choice of one option.

    `plan` names a file in kernels/ and the function in it that turns settings into steps.
    A `fixed` stage must match its reference sample for sample; an adaptive one, in decibels.
    """

    def __init__(
        self, option: str, choice: str, plan: str, fixed: bool = False, on_board: bool = True
    ) -> None:
        self.option = option
        self.choice = choice
        self.plan = plan
        self.fixed = fixed
        self.on_board = on_board


# Each option's default comes first.
STAGES = (
    Stage("baseline", "faithful", "baseline.plan_faithful", fixed=True),
    Stage("baseline", "fast", "baseline.plan_fast", fixed=True),
    Stage("baseline", "average", "baseline.plan_average", fixed=True),
    Stage("mains_filter", "track", "track.plan"),
    Stage("mains_filter", "comb", "comb.plan", fixed=True),
    Stage("mains_filter", "iircomb", "comb.plan", fixed=True),
    Stage("canceller", "robust", "robust.plan"),
    Stage("canceller", "unanr", "unanr.plan"),
    Stage("canceller", "lms", "lms.plan"),
    Stage("canceller", "nlms", "nlms.plan"),
    Stage("canceller", "cslms", "cslms.plan"),
    Stage("canceller", "dct-lms", "dct_lms.plan"),
    Stage("canceller", "rls", "rls.plan"),
    Stage("smooth", "nlm", "nlm.plan"),
    Stage("smooth", "nlm-full", "nlm.plan_full", on_board=False),
    Stage("smooth", "ulann", "ulann.plan"),
)


def choices(option: str) -> "list[str]":
    """Every value that a chain option takes, its default first."""
    if option == "mains":
        return ["auto", "50", "60", "off"]
    methods = [stage.choice for stage in STAGES if stage.option == option]
    if option == "mains_filter":
        return methods
    return ["off"] + methods if option == "smooth" else methods + ["off"]


def find(option: str, choice: str) -> "Stage | None":
    for stage in STAGES:
        if stage.option == option and stage.choice == choice:
            return stage
    return None
