"""The policy `tracker`: a particle filter over the fade, and the failures that it forecasts."""
