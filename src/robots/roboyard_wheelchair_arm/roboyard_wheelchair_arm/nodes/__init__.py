"""The wheelchair arm's ROS 2 nodes."""
