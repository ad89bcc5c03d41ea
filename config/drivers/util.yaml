# TDoA in the bags of the UTIL data set: github.com/utiasDSL/util-uwb-dataset.
# Its IMU reads in g and deg/s: set imu_force_unit and imu_rate_unit to use it.
# Its truth is on /pose_data, for --truth-topic.
type: cf_msgs/msg/Tdoa
difference: data
anchor_a: idA
anchor_b: idB
