"""What all searches start from: the knapsack, the useful actions, and the seeds."""
