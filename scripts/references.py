"""Independent solvers, and real problems, that the benchmark, the audit and the tests use."""

import math
from collections import Counter

import gymnasium
import numpy as np
from numpy.typing import NDArray

from harqenv import Problem, Scenario, make_policy, problem_from_observation

Ints = NDArray[np.int64]


def merged_sets(problem: Problem) -> Counter[tuple[int, ...]]:
    """Return normalized weight by the set of packets that triplets need."""
    sets: Counter[tuple[int, ...]] = Counter()
    for row, weight in zip(
        problem.required.tolist(), problem.weights / problem.weights.sum(), strict=True
    ):
        sets[tuple(packet for packet in row if packet >= 0)] += weight
    return sets


def undominated(problem: Problem, packet: int) -> Ints:
    """List the packet's admissible actions that no other beats, the most reliable first."""
    table = np.stack([problem.failure[packet], problem.delay_s[packet], problem.energy_j[packet]])
    order = np.lexsort(table[::-1])
    beaten = np.triu((table[:, order, None] <= table[:, None, order]).all(axis=0), 1).any(axis=0)
    cap = problem.vocabulary_failure_cap if problem.spells[packet] else 1
    return np.asarray(order[~beaten & (table[0, order] <= cap)])


def best_common_action(problem: Problem) -> tuple[int, float] | None:
    """Return the feasible common action of least distortion, and that distortion."""
    lost = np.zeros(problem.failure.shape[1])
    for packets, weight in merged_sets(problem).items():
        with np.errstate(divide="ignore"):
            lost -= weight * np.expm1(np.log1p(-problem.failure[list(packets)]).sum(axis=0))
    fits = (problem.delay_s.sum(axis=0) <= problem.delay_budget_s) & (
        problem.energy_j.sum(axis=0) <= problem.energy_budget_j
    )
    fits &= (problem.failure[problem.spells] <= problem.vocabulary_failure_cap).all(axis=0)
    action = int(np.argmin(np.where(fits, lost, np.inf)))
    return (action, float(lost[action])) if fits.any() else None


def scip(
    problem: Problem, gap: float = 1e-4, seconds: float = 2
) -> tuple[Ints | None, float, bool]:
    """Return SCIP's plan for the pruned, merged problem, its time, and if it closed the gap."""
    from pyscipopt import Model, quicksum

    model = Model()
    model.hideOutput()
    model.setParams({"limits/gap": gap, "limits/time": seconds, "lp/threads": 1})
    menus = [undominated(problem, packet) for packet in range(len(problem.failure))]
    picks = [[model.addVar(vtype="B") for _ in menu] for menu in menus]

    def total(table: NDArray[np.float64], packet: int) -> object:
        return quicksum(
            float(table[packet, a]) * x for a, x in zip(menus[packet], picks[packet], strict=True)
        )

    arrives = [model.addVar(lb=0, ub=1) for _ in menus]
    for packet, row in enumerate(picks):
        model.addCons(quicksum(row) == 1)
        model.addCons(arrives[packet] == total(1 - problem.failure, packet))
    for shares in (
        problem.delay_s / problem.delay_budget_s,
        problem.energy_j / problem.energy_budget_j,
    ):
        model.addCons(quicksum(total(shares, packet) for packet in range(len(menus))) <= 1)
    # SCIP's tolerances are absolute, so distortion is counted in units of a known plan's.
    common = best_common_action(problem)
    unit = max(common[1], 1e-6) if common else 1.0
    losses = (
        float(weight) / unit * (1 - math.prod(arrives[packet] for packet in packets))
        for packets, weight in merged_sets(problem).items()
    )
    distortion = model.addVar(lb=0)
    model.addCons(distortion >= quicksum(losses))
    model.setObjective(distortion)
    model.optimize()
    closed = model.getStatus() in ("optimal", "gaplimit", "infeasible")
    if not model.getNSols():
        return None, model.getSolvingTime(), closed
    plan = [
        menu[np.argmax([model.getVal(x) for x in row])]
        for menu, row in zip(menus, picks, strict=True)
    ]
    return np.array(plan), model.getSolvingTime(), closed


def numpy_dependency_aware(problem: Problem) -> Ints:
    """Plan as `DependencyAware` does, in NumPy, for frames that have a feasible common action."""
    plans = numpy_sweeps(problem), numpy_greedy(problem)
    return min(plans, key=lambda plan: (not (s := problem.evaluate(plan)).feasible, s.distortion))


def numpy_greedy(problem: Problem) -> Ints:
    """Return the greedy seed, or the plan at which no single change lowered the excess."""
    packets, sets = np.arange(len(problem.failure)), merged_sets(problem)
    weights = np.array(list(sets.values()))
    member = np.array([np.isin(packets, term) for term in sets])
    others = member[None] & (packets[:, None, None] != packets)  # [packet, term, other packet]
    menus = [undominated(problem, packet) for packet in packets.tolist()]
    allowed = np.array([np.isin(range(len(problem.menu)), menu) for menu in menus])
    shares = np.stack(
        [problem.delay_s / problem.delay_budget_s, problem.energy_j / problem.energy_budget_j]
    )
    plan = np.array([menu[0] for menu in menus])
    while True:
        failure, held = problem.failure[packets, plan], shares[:, packets, plan]
        alphas = ((1 - others * failure).prod(axis=2) * member.T) @ weights
        added = alphas[:, None] * (problem.failure - failure[:, None])
        used = held.sum(axis=1)
        over = np.maximum(used - 1, 0).sum()
        after = np.maximum(used[:, None, None] - held[..., None] + shares - 1, 0).sum(axis=0)
        useful = allowed & (after < over - 1e-13 if over else (after == 0) & (added < 0))
        if not useful.any():
            return plan
        removed = (over - after)[useful]
        price = added[useful] / removed if over else added[useful]
        packet, action = np.argwhere(useful)[np.lexsort((-removed, price))[0]]
        plan[packet] = action


def numpy_sweeps(problem: Problem) -> Ints:
    """Run Algorithm 1 from the best common action, and polish its plan."""
    seed = best_common_action(problem)
    if seed is None:
        raise ValueError("no common action is feasible")
    count, sets = len(problem.failure), merged_sets(problem)
    weights, member = np.array(list(sets.values())), np.zeros((len(sets), count), bool)
    for term, packets in enumerate(sets):
        member[term, list(packets)] = True
    others = [member[member[:, u]] & (np.arange(count) != u) for u in range(count)]
    stakes = [weights[member[:, u]] for u in range(count)]
    menus = [np.append(undominated(problem, u), seed[0]) for u in range(count)]
    table = np.stack(
        [
            problem.failure,
            problem.delay_s / problem.delay_budget_s,
            problem.energy_j / problem.energy_budget_j,
        ]
    )
    rows = [table[:, u, menu] for u, menu in enumerate(menus)]  # [failure, delay, energy] by choice

    def alpha(u: int, failure: NDArray[np.float64]) -> float:
        return float(stakes[u] @ (1 - others[u] * failure).prod(axis=1))

    first = [len(menu) - 1 for menu in menus]
    best, incumbent, scale = first, seed[1], seed[1] or 1.0
    for start in (0.1, 1.0, 4.0):
        plan, state, prices = list(first), table[:, :, seed[0]].copy(), np.full(2, start)
        for sweep in range(1, 501):
            priced = np.array([0.0, *(scale * prices)])
            for u in range(count):
                priced[0] = alpha(u, state[0])
                values = priced @ rows[u]
                if values[choice := int(values.argmin())] < values[plan[u]] * (1 - 1e-12):
                    plan[u], state[:, u] = choice, rows[u][:, choice]
            used = state[1:].sum(axis=1)
            if used.max() <= 1:
                with np.errstate(divide="ignore"):
                    value = -weights @ np.expm1(np.log1p(-(member * state[0])).sum(axis=1))
                if value < incumbent * (1 - 1e-12):
                    best, incumbent = list(plan), value
            prices = np.maximum(prices + 0.75 / math.sqrt(sweep) * (used - 1), 0)
    state = np.stack([rows[u][:, choice] for u, choice in enumerate(best)], axis=1)
    for u in [*range(count)] * 6:
        room = 1 - state[1:].sum(axis=1) + state[1:, u]
        better = (rows[u][1:] <= room[:, None]).all(axis=0) & (rows[u][0] < state[0, u])
        if better.any() and alpha(u, state[0]) > 0:
            best[u] = int(better.argmax())
            state[:, u] = rows[u][:, best[u]]
    return np.array([menu[choice] for menu, choice in zip(menus, best, strict=True)])


def enumerated_optimum(problem: Problem) -> float:
    """Return the least distortion of all feasible plans; infinite if there is none."""
    count = len(problem.failure)

    def along(table: NDArray[np.float64], packet: int) -> NDArray[np.float64]:
        return np.reshape(table[packet], [-1 if axis == packet else 1 for axis in range(count)])

    delay_s, energy_j = (
        sum(along(table, packet) for packet in range(count))
        for table in (problem.delay_s, problem.energy_j)
    )
    fits = np.asarray((delay_s <= problem.delay_budget_s) & (energy_j <= problem.energy_budget_j))
    for packet in np.flatnonzero(problem.spells).tolist():
        fits = fits & (along(problem.failure, packet) <= problem.vocabulary_failure_cap)
    with np.errstate(divide="ignore"):
        logs = np.log1p(-problem.failure)
    lost = np.zeros(fits.shape)
    for packets, weight in merged_sets(problem).items():
        lost -= weight * np.expm1(sum(along(logs, packet) for packet in packets))
    return float(np.where(fits, lost, np.inf).min())


def session_problems(
    scenario: Scenario, sessions: int, seed: int = 0, policy: str = "optimal"
) -> list[Problem]:
    """Return the evaluated frames' problems, as the policy meets them."""
    env = gymnasium.make("harqenv/Frame-v0", scenario=scenario)
    actor, problems = make_policy(policy, env), []
    for session in range(sessions):
        observation, _ = env.reset(seed=seed, options={"session": session})
        ended = False
        while not ended:
            problem = problem_from_observation(scenario, observation)
            observation, _, _, ended, info = env.step(actor.predict(observation)[0])
            if not info["warmup"]:
                problems.append(problem)
    return problems


def true_distortion(scenario: Scenario, policy: str, sessions: int, seed: int) -> float:
    """Return an allocator's mean distortion, with each frame's integrated over the shadowing.

    The rule is the trapezoid's, on a grid that each frame shifts at random, so it has no bias.
    """
    env = gymnasium.make("harqenv/Frame-v0", scenario=scenario)
    actor, rng, spacing, means = make_policy(policy, env), np.random.default_rng(seed), 1.0, []
    for session in range(sessions):
        observation, _ = env.reset(seed=seed, options={"session": session})
        ended = False
        while not ended:
            seen = observation
            observation, _, _, ended, info = env.step(actor.predict(seen)[0])
            if info["warmup"]:
                continue
            means.append(0.0)
            for z in np.arange(-4, 9, spacing) + rng.random() * spacing:
                deeper_db = z * scenario.shadowing_std_db - seen["shadowing_db"]
                moved = {
                    "shadowing_db": seen["shadowing_db"] + deeper_db,
                    "snr_db": seen["snr_db"] - deeper_db,
                }
                problem = problem_from_observation(scenario, seen | moved)
                loss = problem.evaluate(actor.allocator.allocate(problem).actions).distortion
                means[-1] += loss * spacing * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return float(np.mean(means))
