"""Camera models, calibration, markers, and real and simulated cameras."""
