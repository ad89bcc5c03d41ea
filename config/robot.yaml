# Parameters of bpmf_node on a real robot, at their defaults. Copy this file, change it, and pass
# it to robot.launch.py as params_file:=my_robot.yaml. `bpmf node --help` lists every parameter.
# In a file that other nodes read too, replace /** by this node's full name, as /r1/bpmf_node.
/**:  # any node name; under another node's name ROS would ignore the file in silence
  ros__parameters:
    # The site
    anchors_file: ""            # id,x,y,z of each anchor; a relative path starts where you launch
    # area: [0, 0, 20, 10]      # x_min, y_min, x_max, y_max in m; rules out mirror images
    # height_range: [0, 3]      # z_min, z_max in m; does the same in three dimensions

    # The robot
    dimensions: 2               # 3 for a drone, whose height is then estimated
    height: 0.0                 # m, of its antenna above the floor that the anchors' z counts from
    # antenna_offset: [0.2, 0]  # m, forward and left of base_frame
    tags_file: ""               # id,robot,x,y,z of each radio, if it carries several

    # The radio
    range_sigma: 0.2            # m, noise of one range
    max_range: 1000.0           # m, longer ranges are dropped
    range_latency: 0.0          # s, how old a range is when it arrives
    use_range_stamps: false     # true if the driver stamps each range by this robot's clock

    # The IMU, if its driver does not keep to ROS's units
    imu_force_unit: m/s^2       # or g
    imu_rate_unit: rad/s        # or deg/s

    # The estimator
    estimator: robust           # or bpmf, the paper's method
    motion_model: random_walk   # or constant_velocity; robust only starts with it
    velocity_sigma: 0.4         # m/sqrt(s), of random_walk; for bpmf, about the robot's speed
    acceleration_sigma: 0.5     # m/s^2, of constant_velocity
    rate: 5.0                   # poses a second
    output_rate: 0.0            # Hz of pose_now and odometry/global; 0 for one a step
    iterations: 1               # broadcasts for each pose
    belief_timeout: 3.0         # s, after which a silent neighbour is forgotten

    # The team
    share: beliefs              # or measurements: more accurate, for more bandwidth and CPU
    reference: ""               # with no anchors: the robot whose first pose is the frame

    # TF and Nav2
    map_frame: map              # the same on every robot
    odom_frame: ""              # by default <namespace>/odom
    base_frame: ""              # by default base_link if TF has it, or else the odometry's child frame
    publish_tf: true            # false if another node, such as an EKF, publishes map -> odom
    transform_tolerance: 1.0    # s, for which a transform holds after the next one is due
    managed: false              # true to wait for a lifecycle manager
