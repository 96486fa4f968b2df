"""JET's ROS nodes. They convert messages, and call the modules above."""
