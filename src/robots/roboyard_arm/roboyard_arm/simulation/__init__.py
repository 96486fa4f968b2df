"""The simulated arm and its sensors: the truth, which no controller reads."""
