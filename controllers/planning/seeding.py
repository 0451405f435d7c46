"""The argument `seeding`, which every policy that searches takes."""

from dataclasses import dataclass, field
from typing import Literal

from harqenv.toolkit import check_choice, revision

Seeding = Literal["greedy", "common"]


@dataclass(frozen=True)
class Seeded:
    """This policy's search starts from a first plan, its seed."""

    seeding: Seeding | None = field(default=None, kw_only=True)
    """'greedy', which None stands for, starts the search from a greedy plan too. 'common' starts
    only from the best single action, and gives the plans of harqenv 0.1.0.
    """
    _by_default = False

    def __post_init__(self) -> None:
        if self.seeding is None:
            object.__setattr__(self, "seeding", "greedy")
            object.__setattr__(self, "_by_default", True)
        check_choice("seeding", self.seeding, ("greedy", "common"))

    def current_seeding(self) -> Seeding:
        """Return the seeding to plan with. In a run at revision 1, the default is 'common'."""
        if self.seeding is None or self._by_default:
            return "common" if revision() == 1 else "greedy"
        return self.seeding
