# One step of a robot with `share: measurements`. Robots share no clock: a receiver dates `time` by
# the least delay of this sender's recent messages.

std_msgs/Header header  # frame_id names the map frame. Receivers ignore the stamp.
string id
string reference        # the robot whose first pose is the frame; empty with anchors
float64 time            # s, on a steady clock of the sender's own
float64 frame_age       # s since the reference had that pose; 0 while there is no such frame

# Dead reckoning, in a frame of the sender's own. It is cumulative, so a lost message costs none.
float64 x               # m
float64 y               # m
float64 yaw             # rad
float32 z               # m, NaN if the odometry says nothing of the height
float32 v_x             # m/s, forward
float32 v_y             # m/s, to the left
float32 omega           # rad/s
uint32 run              # 0 without odometry. Poses can be compared only within one run
uint32 session          # drawn anew at each start of the sender

float32 height          # m: given in the plane, measured in three dimensions, or NaN

# With `reference`, the sender's pose in that frame. Both are empty while it is unknown.
float32[<=4] pose         # x, y, z and yaw
float32[<=10] covariance  # its upper triangle, row by row

SharedAntenna[] antennas
SharedRange[] ranges
