"""Reading what a robot or a hand-held camera has recorded."""
