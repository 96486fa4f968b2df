"""The simulated base and its surroundings: the truth, which only scorers may read."""
