# Nooploop LinkTrack, with node frame 2, 3 or 5, or tag frame 0: github.com/nooploop-dev/nlink_parser.
# Ports to ROS 2 name the package differently, hence the *.
type:
  - "*/msg/LinktrackNodeframe2"
  - "*/msg/LinktrackNodeframe3"
  - "*/msg/LinktrackNodeframe5"
  - "*/msg/LinktrackTagframe0"
range: nodes[].dis
# A number is unique only within a role, so the ids are N0, A0, T0 and so on.
from: "{role}{id}"
to: "{nodes[].role}{nodes[].id}"
labels:
  role: {0: N, 1: A, 2: T, 3: C}  # node, anchor, tag, console
for_type:
  "*/msg/LinktrackTagframe0":  # has a slot for each of the anchors 0 to 7
    range: dis_arr[]
    valid: dis_arr[]  # an empty slot holds 0
    to: A{index}
