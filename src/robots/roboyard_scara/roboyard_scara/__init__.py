"""A SCARA that places a point with uncalibrated cameras."""
