"""The examples at the end of each command's help."""

EXAMPLES = {
    "compare": (
        "harqenv compare --policies optimal,uniform --set distance_m=410",
        "harqenv compare --scenario deadline --policies ppo,best-fixed --out results/first",
    ),
    "sweep": (
        "harqenv sweep --over distance_m=410,550 --policies optimal,uniform --out results/far",
    ),
    "score": (
        "harqenv score ppo",
        "harqenv score ppo-graph by-worth --suite 2",
        "harqenv score mine.py:Mine --tasks deadline --out results/mine",
    ),
    "report": ("harqenv report results/first",),
    "list": ("harqenv list", "harqenv list --json"),
    "allocate": ("harqenv allocate synthetic --frame road-7 --policy optimal --shadowing-db 6",),
    "inspect": ("harqenv inspect synthetic", "harqenv inspect scenes.csv --columns frame=file"),
    "fetch": ("harqenv fetch gqa",),
    "ledger": ("harqenv ledger --link nr-ldpc --out ledger.csv",),
}


def epilog(command: str) -> str:
    examples = EXAMPLES[command]
    title = "Examples:" if len(examples) > 1 else "Example:"
    return "\n  ".join([f"\b\n{title}", *examples])  # \b keeps the lines as they are
