# The simulated swarm. Copy this file to change it, and give the copy to
#   ros2 launch bpmf_localization swarm_sim.launch.py config:=FILE    or    bpmf swarm --config FILE
/**:
  ros__parameters:
    processes: 1              # how many processes share the robots, up to one each
    scenario: paper           # or warehouse, drones, formation
    seed: 0

    # The scenario sets all that follows. The values shown are the paper's: uncomment to override.

    # The world
    # robots: 41              # the area and its anchors grow with them: 120 m and 18 anchors for 41
    # anchor_layout: grid     # or dense, sparse, four_corners, one_corner
    # radius: 20.0            # m that the radios reach
    # nlos_fraction: 0.0      # share of ranges that are blocked at random, 5 m too long on average
    # loss_fraction: 0.0      # share of ranges that are lost
    # odometry: false         # which only the robust estimator uses
    # odometry_drift: 0.02    # its error, as a share of the distance and the turn
    # imu: false              # for any scenario but paper, and the robust estimator
    # tdoa: false             # differences in place of the ranges to anchors; needs robust

    # Your own site, in place of the scenario's square
    # anchors_file: anchors.csv
    # area: [0.0, 0.0, 20.0, 10.0]    # x_min, y_min, x_max, y_max in m
    # map: floor.yaml                 # a Nav2 map, whose walls block ranges and robots

    # True of the world, and assumed by the robots
    # motion_model: random_walk     # or constant_velocity
    # rate: 1.0                     # steps a second
    # range_sigma: 1.0              # m
    # velocity_sigma: 1.2247        # m/sqrt(s), the root of 1.5; drives random_walk
    # acceleration_sigma: 0.1732    # m/s^2, the root of 0.03; drives constant_velocity

    # The robots
    # estimator: bpmf         # the paper's method, or robust
    # iterations: 5           # broadcasts a step
    # share: beliefs          # or measurements, which needs robust
