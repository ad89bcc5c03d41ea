"""The first map's constants, each with its unit and its reason."""

# --- A network of distances, embedded in the plane
EPOCH = 1.0  # s of a robot's ranges that make one point of the network
LONGEST_GAP = 30  # epochs without a range across which a track goes on
CHORD_LAGS = (1, 3, 9, 27)  # epochs between the points that odometry gives a distance for
ROUGH_SIGMA = 0.3  # m, of a distance in that network: offsets and motion within an epoch count
CHORD_DRIFT = 0.1  # of the way between two points, by which odometry's distance may be off
SPRING_SIGMA = 3.0  # m; without odometry, successive points are merely drawn together
STAGES = 5  # of reweighting, with a third dimension and again without
PRESSURE = 0.002  # share by which a sweep of the first stage shrinks that dimension
STARTS = (5, 24)  # fewest and most; in between, as many as make START_BUDGET edges in all
START_BUDGET = 60_000
CONFIRMING_STARTS = 8  # that must fit as well as the best, for the search to end early
NARROW = 0.35  # width of a part of the map, as a share of its length, below which it may be twisted
STRAIGHT = 0.15  # median distance of a drive from a line, over its spread along it, to count as one
MOST_CUTS = 16  # places along the map at which a twist is tried
SELF_SUFFICIENT = 4  # links in an epoch with which ranges alone check a map
FAULTY_ODOMETRY = 2.0  # times that the ranges fit worse with it than without

# --- Whether a place is the only one that fits
RIVAL_DISTANCE = 1.0  # m from the best place at which another counts as a second answer
RIVAL_COST = 12.0  # χ² by which the second answer must fit worse
FITTING = 2.0  # sigmas within which a distance supports a place
FEWEST_AGREEING = 3  # maps that must fit a moment's ranges about as well as the best
