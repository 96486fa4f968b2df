"""From one tapped pixel to a point in space, by one camera and a ranger."""
