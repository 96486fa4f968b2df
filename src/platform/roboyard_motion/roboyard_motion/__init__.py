"""Robot descriptions, trajectories and their timing."""
