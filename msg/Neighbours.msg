# Every other robot that one robot hears, in that robot's body frame: x forward and y left.

std_msgs/Header header  # frame_id is its base frame
Neighbour[] neighbours
