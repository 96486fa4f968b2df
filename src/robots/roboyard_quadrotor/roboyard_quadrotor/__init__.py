"""A quadrotor that flies along warehouse shelves and returns an inventory."""
