"""The simulated arm and what it faces: the truth, which no controller reads."""
