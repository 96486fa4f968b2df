"""From pictures and estimated poses to counts, files and the link. It imports without ROS."""
