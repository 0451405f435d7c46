"""Running policies through sessions, and what is made of the results."""
