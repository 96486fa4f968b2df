# One pen-down movement, as knots that are joined linearly. All arrays have the same length.
# The frame is the sheet's: origin at its centre, x right, y towards its top.

float64[] x      # m, where the brush axis meets the paper
float64[] y      # m
float64[] depth  # m, how far the tip is pressed in; 0 just touches
float64[] pan    # rad, direction of the tail, continuous along the stroke
float64[] tilt   # rad, from upright
