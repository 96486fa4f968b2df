"""Physics: a MuJoCo model from the URDF, with model errors and servo motors."""
