# Parameters of bpmf_node on a real robot, at their defaults. Copy this file, change it, and pass
# it to robot.launch.py as params_file:=my_robot.yaml. `bpmf node --help` lists every parameter.
/**:  # any node name; under another node's name ROS would ignore the file in silence
  ros__parameters:
    # The site
    anchors_file: ""            # id,x,y,z of each anchor; a relative path starts where you launch
    # area: [0, 0, 20, 10]      # x_min, y_min, x_max, y_max in m; rules out mirror images

    # The robot
    height: 0.0                 # m, of its antenna above the floor that the anchors' z counts from
    # antenna_offset: [0.2, 0]  # m, forward and left of the point that the odometry follows
    velocity_sigma: 0.4         # m/s, how fast it may wander while no odometry arrives

    # The radio
    range_sigma: 0.2            # m, noise of one range
    max_range: 1000.0           # m, longer ranges are dropped

    # The estimator
    estimator: robust           # or bpmf, the paper's method
    motion_model: random_walk   # or constant_velocity
    rate: 5.0                   # poses a second
    iterations: 1               # broadcasts for each pose
    belief_timeout: 3.0         # s, after which a silent neighbour is forgotten

    # TF
    map_frame: map              # the same on every robot
    odom_frame: ""              # by default <namespace>/odom
    publish_tf: true            # false if another node, such as an EKF, publishes map -> odom
