"""Where to go next, and how to get there."""
