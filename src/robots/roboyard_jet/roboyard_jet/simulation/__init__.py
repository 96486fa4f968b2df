"""The simulated JET. Only the simulator's node and the jobs' scorers may import this."""
