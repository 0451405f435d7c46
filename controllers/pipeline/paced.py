"""A frame with several HARQ processes, in a form for a planner that sends one packet at a time."""

import dataclasses

import numpy as np

from harqenv import Problem, Scenario

from ..planning.packetwise import Seen


def paced(problem: Problem) -> Problem:
    """Take the waits out of the costs, as far as the sender's other processes can fill them."""
    if problem.harq_processes == 1:
        return problem
    others_s = problem.delay_s * (1 - 1 / problem.harq_processes)
    filled_s = np.minimum(problem.expected_rounds * problem.feedback_s, others_s)
    energy_j = problem.energy_j - problem.circuit_power_w * filled_s
    return dataclasses.replace(problem, delay_s=problem.delay_s - filled_s, energy_j=energy_j)


def before_the_last_wait(scenario: Scenario, observation: Seen) -> Seen:
    """Take the frame's last wait off the time that is left, since `paced` leaves it out."""
    if scenario.harq_processes == 1:
        return observation
    wait = scenario.feedback_s / scenario.delay_budget_s
    return {**observation, "budgets_left": np.maximum(observation["budgets_left"] - (wait, 0), 0)}
