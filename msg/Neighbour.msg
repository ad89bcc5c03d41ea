# One other robot, as part of Neighbours.

string id
bool located  # false while its bearing is unknown or vague; the covariance covers that

# The covariance is relative: what both robots' errors have in common is not in it.
# An unknown yaw is 0, with a variance of pi^2 / 3.
geometry_msgs/PoseWithCovariance pose
