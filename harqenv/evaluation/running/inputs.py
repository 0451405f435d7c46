"""A run's inputs by their content."""

from collections import defaultdict

from harqenv.base.digests import digest_of
from harqenv.scenario import Scenario


def digests(scenario: Scenario) -> dict[str, str]:
    """Digest the content of the fields that may name files, since a file can move or change."""
    trace = scenario.measured_trace
    return ({"trace": trace.digest} if trace else {}) | {
        "source": scenario.frames.digest,
        "link": scenario.link_model.digest,
        "known": digest_of(repr(sorted(scenario.known_tokens.tokens)).encode()),
        "packing": scenario.packer.digest if scenario.packer else scenario.packing,
    }


def all_digests(scenarios: list[Scenario]) -> dict[str, str]:
    """List each field's distinct digests, in the order of the points."""
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for scenario in scenarios:
        for name, digest in digests(scenario).items():
            found[name][digest] = None
    return {name: " ".join(distinct) for name, distinct in found.items()}
