"""The small things that most controllers need, ours and anyone's."""

from harqenv.base.checks import check_choice, check_number, check_whole
from harqenv.base.notes import tell
from harqenv.base.revision import revision
from harqenv.evaluation.policies.traits import env_id_with
from harqenv.files.output import write_atomically
from harqenv.files.ownership import owning
from harqenv.simulation.cell_view import sender_observation
from harqenv.simulation.compact import last_closed
from harqenv.simulation.graph_layout import COLUMNS as GRAPH_COLUMNS
from harqenv.simulation.observation import for_each
from harqenv.simulation.vectors import as_vector, compact_size

__all__ = [
    "GRAPH_COLUMNS",
    "as_vector",
    "check_choice",
    "check_number",
    "check_whole",
    "compact_size",
    "env_id_with",
    "for_each",
    "last_closed",
    "owning",
    "revision",
    "sender_observation",
    "tell",
    "write_atomically",
]
