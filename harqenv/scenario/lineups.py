"""All that harqenv knows of the built-in policies by name. A new one needs no entry here."""

# What a comparison runs unless it is told otherwise.
DEFAULT_POLICIES = (
    *("optimal", "dependency-aware", "static-da", "dependency-agnostic"),
    *("semantic-priority", "priority-uep", "uep-only", "uniform"),
)
HARD_POLICIES = "deadline-optimal", "closed-loop", "best-fixed"  # as well, under hard budgets
UNIT_POLICIES = ("by-layer",)  # as well, for units under hard budgets
# In their place, with several HARQ processes or several senders.
PARALLEL_POLICIES = "pipelined", "best-fixed", "deadline-optimal", "illa"
CELL_POLICIES = (
    "cell-planner",
    "best-channel",
    "proportional-fair",
    "round-robin",
    "constant-action",
)
DEFAULT_REFERENCE = "dependency-aware"
# These count a wait after every round, whatever the HARQ processes.
WAITING_POLICIES = (
    *DEFAULT_POLICIES,
    *("deadline-optimal", "closed-loop", "optimal-margin", "banked", "bayes", "hedged", "reactive"),
)

# A table divides by a yardstick. Any policy that reports a floor is one, and so are these.
BEST_PLAN = "optimal"
HARD_YARDSTICKS = "deadline-optimal", "cell-planner"  # also where they can prove no floor
ALWAYS_DIVIDED_BY = BEST_PLAN, "deadline-optimal"  # every summary has their ratios, if only as null

# A colour, a marker and dashes. The colours are Okabe and Ito's, and Tol's for the rest.
LOOKS = {
    "optimal": ("#000000", "*", "-"),
    "dependency-aware": ("#0072b2", "o", "-"),
    "static-da": ("#56b4e9", "s", "--"),
    "dependency-agnostic": ("#009e73", "^", "-."),
    "semantic-priority": ("#e69f00", "D", "--"),
    "priority-uep": ("#d55e00", "v", "-."),
    "uep-only": ("#cc79a7", "P", ":"),
    "uniform": ("#888888", "X", ":"),
    "closed-loop": ("#332288", "h", "-"),
    "optimal-margin": ("#999933", "p", "--"),
    "banked": ("#882255", "d", "-"),
    "deadline-optimal": ("#661100", "H", "-"),
    "best-fixed": ("#6699cc", "8", ":"),
    "pipelined": ("#117733", "H", "-"),
    "by-layer": ("#aa4499", "<", "--"),
    "bayes": ("#ee3377", "d", "--"),
    "hedged": ("#009988", "s", ":"),
    "illa": ("#997700", "1", "--"),
    "olla": ("#004488", "2", "-."),
    "ppo": ("#ee7733", "o", "-."),
    "ppo-graph": ("#cc3311", "s", "-"),
    "by-worth": ("#33bbee", "v", ":"),
    "cell-planner": ("#000000", "H", "-"),
    "best-channel": ("#0072b2", "s", "--"),
    "proportional-fair": ("#009e73", "^", "-."),
    "round-robin": ("#cc79a7", "D", ":"),
    "constant-action": ("#e69f00", "X", "--"),
}
