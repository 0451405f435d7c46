"""The paper's experiments, one function each, for reproduce_paper.py."""
