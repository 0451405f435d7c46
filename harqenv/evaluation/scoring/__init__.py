"""One score for a policy, on a fixed suite of tasks and against stored baselines."""
