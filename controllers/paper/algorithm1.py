"""The paper's Algorithm 1, and the polishing that follows it."""

import math

import numpy as np
from numpy.typing import NDArray

from harqenv import Sweep
from harqenv.compiled import (
    Floats,
    Ints,
    Terms,
    announced,
    excess,
    inner,
    kernel,
    objective,
    span,
)

from ..planning.choices import Choices, assign, fits, load_plan, shares_used
from ..planning.knapsack import BETTER, Knapsack
from ..planning.passes import Products, begin_pass, next_coefficient

TRACE = np.dtype([(name, "f8") for name in Sweep._fields[2:]])


@inner
def _priced(
    choices: Choices, choice: int, alpha: float, per_delay: float, per_energy: float
) -> float:
    return float(
        alpha * choices.failure[choice]
        + per_delay * choices.delay[choice]
        + per_energy * choices.energy[choice]
    )


@inner
def block_sweep(
    terms: Terms,
    choices: Choices,
    delay_price: float,
    energy_price: float,
    plan: Ints,
    failure: Floats,
    products: Products,
) -> None:
    """Apply the block update (31) to each packet in turn."""
    begin_pass(terms, failure, products)
    for packet in range(len(plan)):
        alpha, best = next_coefficient(terms, packet, failure, products), plan[packet]
        # The tie rule: the current action stays unless another is strictly better.
        least = BETTER * _priced(choices, best, alpha, delay_price, energy_price)
        for choice in span(choices.starts[packet], choices.starts[packet + 1]):
            value = _priced(choices, choice, alpha, delay_price, energy_price)
            if value < least:
                least, best = value, np.int64(choice)
        plan[packet], failure[packet] = best, choices.failure[best]


@inner
def _polish(
    terms: Terms,
    sack: Knapsack,
    choices: Choices,
    passes: int,
    plan: Ints,
    failure: Floats,
    products: Products,
) -> None:
    """Move one packet at a time to its most reliable action that keeps the plan feasible."""
    for _ in range(passes):
        begin_pass(terms, failure, products)
        for packet in range(len(plan)):
            current = plan[packet]
            if next_coefficient(terms, packet, failure, products) > 0:
                for choice in range(choices.starts[packet], current):
                    plan[packet] = choice
                    if choices.failure[choice] < failure[packet] and fits(sack, choices, plan):
                        current, failure[packet] = choice, choices.failure[choice]
                        break
                plan[packet] = current


@kernel
@announced("the paper's algorithm")
def lagrangian_search(
    terms: Terms,
    sack: Knapsack,
    choices: Choices,
    prices: Floats,
    sweeps: int,
    step: float,
    passes: int,
    trace: NDArray[np.void],
) -> tuple[Ints, bool]:
    """Run Algorithm 1. Return the best plan, or the least violating, and whether it is feasible.

    Costs are shares of their budgets, and prices are in units of the first plan's objective.
    `trace` is empty, or takes a row of `TRACE` for each sweep.
    """
    packets = len(choices.start)
    plan, best = np.empty(packets, np.int64), np.empty(packets, np.int64)
    failure = np.empty(packets)
    products = Products(np.empty(len(terms.weights)), np.empty(len(terms.touching)))
    load_plan(choices, choices.start, best, failure)
    scale = objective(terms, failure)
    incumbent = scale if fits(sack, choices, best) else np.inf
    delay, energy = shares_used(choices, best)
    least_violation = excess(delay, 1.0) + excess(energy, 1.0)
    scale = scale if scale > 0 else 1.0
    for start in range(len(prices)):
        load_plan(choices, choices.start, plan, failure)
        delay_price = energy_price = prices[start]
        for sweep in range(sweeps):
            per_delay, per_energy = scale * delay_price, scale * energy_price
            block_sweep(terms, choices, per_delay, per_energy, plan, failure, products)
            delay, energy = shares_used(choices, plan)
            over = excess(delay, 1.0) + excess(energy, 1.0)
            value = objective(terms, failure) if over < 1e-9 or len(trace) else np.inf
            if over < 1e-9 and value < incumbent * BETTER and fits(sack, choices, plan):
                incumbent = value
                assign(best, plan)
            elif incumbent == np.inf and over < least_violation:
                least_violation = over
                assign(best, plan)
            if len(trace):
                row = trace[start * sweeps + sweep]
                row["objective"], row["incumbent"] = value, incumbent
                row["delay_s"] = delay * sack.delay_budget_s
                row["energy_j"] = energy * sack.energy_budget_j
                row["delay_price"], row["energy_price"] = delay_price, energy_price
            delay_price = max(delay_price + step / math.sqrt(sweep + 1) * (delay - 1), 0.0)
            energy_price = max(energy_price + step / math.sqrt(sweep + 1) * (energy - 1), 0.0)
    load_plan(choices, best, plan, failure)
    if incumbent < np.inf:
        _polish(terms, sack, choices, passes, plan, failure, products)
    return plan, incumbent < np.inf
