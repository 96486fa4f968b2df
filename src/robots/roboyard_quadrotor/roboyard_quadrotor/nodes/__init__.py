"""The quadrotor's ROS nodes."""
