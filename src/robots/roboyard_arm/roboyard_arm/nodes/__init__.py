"""The arm's ROS 2 nodes."""
