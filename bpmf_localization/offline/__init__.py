"""A whole recording at once, without ROS."""
