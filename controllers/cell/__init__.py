"""Schedulers for `Cell-v0`: who sends next, and how."""
