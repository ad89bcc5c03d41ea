"""Localizing as the input comes, without ROS: from a serial port, a pipe or a program's calls."""
