"""Reading other people's ROS 1 and ROS 2 bags, without ROS."""
