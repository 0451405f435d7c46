"""Logs of signal strength."""
