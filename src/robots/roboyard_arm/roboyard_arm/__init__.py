"""An industrial arm: calibration, learning control, visual-inertial localisation and servoing."""
