"""The simulated building, and what an RGB-D camera sees of it."""
