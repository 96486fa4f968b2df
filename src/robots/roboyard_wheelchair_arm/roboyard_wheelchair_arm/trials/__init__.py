"""The parts of the paper's study."""
