"""From a packet and an action to failure, rounds, delay and energy."""
