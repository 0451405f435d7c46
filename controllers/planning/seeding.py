"""The argument `seeding`, which every policy that searches takes."""

from dataclasses import dataclass, field
from typing import Literal, cast

from harqenv.toolkit import check_choice, revision

Seeding = Literal["greedy", "common"]


class _NotChosen(str):
    """The default, told apart from the same word as an argument."""


GREEDY = cast(Seeding, _NotChosen("greedy"))


def is_common(seeding: Seeding) -> bool:
    """In a run of harqenv 0.1.0 the default is what it was then, whoever made the policy."""
    return revision() == 1 if isinstance(seeding, _NotChosen) else seeding == "common"


@dataclass(frozen=True)
class Seeded:
    """A policy whose search starts from a first plan, its seed."""

    seeding: Seeding = field(default=GREEDY, kw_only=True)
    """'greedy' starts the search from a greedy plan too. 'common' starts only from the best single
    action, and gives the plans of harqenv 0.1.0.
    """

    def __post_init__(self) -> None:
        check_choice("seeding", self.seeding, ("greedy", "common"))
