"""Trained networks that act without torch."""
