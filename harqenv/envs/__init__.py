"""The Gymnasium environments: thin shells round one compiled simulation."""
