"""Eye-to-hand visual servoing, and the hand-eye calibration that it needs."""
