"""The smoother's constants, each with its unit and its reason. One setting serves all recordings.

Noise levels are learnt from the recording. What stands here are their first guesses and limits.
"""

# --- Knots: the times at which poses are unknowns
KNOT_TRAVEL = 0.2  # m that a fast robot covers between knots; a chord then stays near its arc
MAX_KNOT_PERIOD = 1.0  # s, so that a slow robot's starts and stops are still resolved

# --- Ranges
MULTIPATH_LENGTH = 1.0  # m that a link's ends travel before its multipath is a new draw
MIN_WHITE_SIGMA = 0.01  # m; many radios round to centimetres
MIN_MULTIPATH_SIGMA = 0.03  # m; antenna patterns alone cause this much
MIN_REDUNDANCY = 0.25  # share of the multipath that is taken to show in the residuals, at least
START_SIGMA = 0.15  # m of the rough tracks' own error, which at first counts as multipath
HIDDEN_NLOS = 0.6  # m of sigma that is added to a position whose links are all blocked
NOISIEST_LINK = 1.5  # times the typical white noise; what scatters more counts as outliers
GROSS_RESIDUAL = 8.0  # times the median residual, beyond which a range tells nothing of that noise
POOLED_RANGES = 10  # a link with fewer ranges is judged mostly by the other links' noise

# --- Calibration: its priors are Student's t, so that a large error is still found
PRIOR_DEGREES = 3.0
ORIGIN_SIGMA = 0.01  # m and rad, of the pose that fixes the frame of a team with no anchors
ALIGNMENT_SIGMA = 0.02  # rad between a robot's x axis and the way it drives, which no range shows
BOUNDS_SIGMA = 0.03  # m by which a robot may lie outside `area` and `height_range`

# --- Odometry
ODOMETRY_LIMITS = (1.0, 100.0)  # of its learnt sigmas, over those of good wheel encoders
SLIP_DURATION = 1.0  # s; odometry that misfits for this long is distrusted meanwhile
SLIPPING = 0.4  # odometry is left out where the rough track covers less than this share of it
SHORTEST_SLIP = 0.5  # m of odometry for which it must do so
JUMP_SCALE = 0.5  # m of misfit within one knot that halve the weight: the robot was kidnapped
HEADING_CHORD = 1.0  # m over which a track's direction is compared with the odometry's
HEADING_WINDOW = 3.0  # m of travel over which those comparisons are averaged

# --- The IMU
IMU_LIMITS = (1.0, 100.0)  # of its learnt sigmas, over those of a fine IMU
HEADING_MEMORY = 60.0  # s for which the filter's headings share their error

# --- Motion without odometry: a velocity that forgets itself (Ornstein-Uhlenbeck)
VELOCITY_MEMORY = 3.0  # s for which people, carts and drones keep their course
SPEED = 0.5  # m/s or rad/s, first guess of the velocity's sigma
SPEED_LIMITS = (0.02, 30.0)  # m/s or rad/s, for the learnt sigma of the velocity
FREE_SPEED = 5.0  # m/s or rad/s; that sigma beside odometry or an IMU, where it must not bind

# --- Standing still, told from ranges that stay the same
STANDING_BLOCK = 2.0  # s of a link's ranges that make one median
STEADY_TOLERANCE = (0.05, 0.3)  # m; medians may differ by three white sigmas, within these limits
STEADY_SHARE = 0.6  # of a standing robot's links are steady; NLOS unsettles the rest

# --- Solving
ENOUGH_LOCATED = 0.5  # share of the causal run's rows, below which a first map is made as well
MAX_ITERATIONS = 25
LEARNING_ITERATIONS = 15  # after these the noise levels are held, so that the cost settles
LABELLING_ITERATIONS = 5  # of those, in which the multipath is held while the NLOS links are found
SETTLED = 0.003  # m; an iteration that moves 90 % of the positions by less is the last
PRIOR_REDUNDANCY = 2.0  # degrees of freedom by which a noise level clings to its first guess
LOOSE_SIGMA = 1000.0  # m or rad; damping that keeps an unobserved unknown finite
MARGIN = 1.25  # on reported sigmas, since weights fitted to the data make them too small
LINEAR_SIGMA = 1.0  # m; a pose known this well by its motion alone has no second place to be
LINEAR_BEARING = 0.1  # rad; nor has one whose sigma is this small as seen from its nearest radio
NEAREST_WINDOW = 1.0  # s of ranges among which the nearest is sought
GROWTH_ROUNDS = 20  # most times that the poses so pinned may bring in their ranges
GROWTH_ITERATIONS = 3  # in each of them
WORTHWHILE_GROWTH = 0.001  # share of ranges that must become usable for a further round
MAX_HEADING_SIGMA = 0.5  # rad; a heading that is less certain is not reported
MAX_FACTOR_BYTES = 4e9  # of the Cholesky factor, which grows with the square of the team
