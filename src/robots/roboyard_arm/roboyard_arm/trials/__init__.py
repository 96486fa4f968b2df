"""The parts of the papers' studies."""
