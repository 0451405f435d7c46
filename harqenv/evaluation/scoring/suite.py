"""The suite that a score is taken on."""

from harqenv.scenario.tasks import TASKS

# Version 1 never changes. Other tasks, sessions or references would be another version.
SUITE, SESSIONS, SEED = 1, 400, 0
SUITE_TASKS = "paper", "deadline", "roaming", "street"
# The other tasks are scored in the same way, but only when they are asked for.
REFERENCES = {name: task.reference for name, task in TASKS.items()}
