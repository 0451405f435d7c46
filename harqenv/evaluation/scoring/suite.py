"""The suites that a score is taken on."""

from harqenv.scenario.tasks import TASKS

# A suite never changes. Other tasks, sessions or references would be another suite.
SESSIONS, SEED = 400, 0
SUITES = {1: ("paper", "deadline", "roaming", "street"), 2: ("walk", "cell", "video", "nr")}
# Any other task is scored in the same way, but only when it is asked for.
REFERENCES = {name: task.reference for name, task in TASKS.items()}
