# For each preset: a message of its driver's shape, and the ranges [from, to, m, m²] that it holds.
definitions:
  nlink_parser/msg/LinktrackNode2: "uint8 role\nuint8 id\nfloat32 dis\nfloat32 rx_rssi"
  nlink_parser/msg/LinktrackNodeframe2: "uint8 role\nuint8 id\nfloat32[3] pos_3d\nLinktrackNode2[] nodes"
  nlink_parser/msg/LinktrackNodeframe3: "uint8 role\nuint8 id\nuint32 local_time\nLinktrackNode2[] nodes"
  nlink_parser/msg/LinktrackNode5: "uint8 role\nuint32 id\nfloat32 dis"
  nlink_parser/msg/LinktrackNodeframe5: "uint8 role\nuint32 id\nLinktrackNode5[] nodes"
  nlink_parser/msg/LinktrackTagframe0: "uint8 role\nuint8 id\nfloat32[8] dis_arr"
  isas_msgs/msg/RTLSRange: "uint16 id\nfloat32 range\nuint8 ra"
  isas_msgs/msg/RTLSStick: "uint16 id\nRTLSRange[] ranges"
  uwb_msgs/msg/RangeStamped: "std_msgs/Header header\nfloat32 range\nuint64 from_id\nuint64 to_id\nfloat32 covariance"
  pozyx_ros_examples/msg/DeviceRange: "uint32 timestamp\nuint32 distance"
  gtec_msgs/msg/Ranging: "int16 anchor_id\nint16 tag_id\nint32 range\nfloat64 rss"
  marvelmind_ros2_msgs/msg/BeaconDistance: "uint8 address_hedge\nuint8 address_beacon\nfloat64 distance_m"
  crazyflie_interfaces/msg/LogDataGeneric: "std_msgs/Header header\nuint32 timestamp\nfloat32[] values"
  cf_msgs/msg/Tdoa: "std_msgs/Header header\nint32 id_a\nint32 id_b\nfloat64 data"
tdoa_cases:  # each with its differences [tag, a, b, m]
  - preset: crazyflie_tdoa
    type: crazyflie_interfaces/msg/LogDataGeneric
    topic: /cf1/tdoa
    message: {values: [0.5, -1.25]}
    differences: [[cf1, "7", "0", 0.5], [cf1, "0", "1", -1.25]]
  - preset: crazyflie_tdoa
    type: crazyflie_interfaces/msg/LogDataGeneric
    topic: /cf1/tdoa_6
    message: {values: [2.0, 0.75]}
    differences: [[cf1, "5", "6", 2.0], [cf1, "6", "7", 0.75]]
  - preset: util
    type: cf_msgs/msg/Tdoa
    topic: /tdoa_data
    message: {id_a: 3, id_b: 4, data: -0.5}
    differences: [[tag, "3", "4", -0.5]]
cases:
  - preset: range
    type: sensor_msgs/msg/Range
    topic: /r1/range/a1
    message: {range: 2.5}
    ranges: [[r1, a1, 2.5, 0]]
  - preset: float64
    type: std_msgs/msg/Float64
    topic: /r2/distance/door
    message: {data: 3.25}
    ranges: [[r2, door, 3.25, 0]]
  - preset: tiers
    type: sensor_msgs/msg/Range
    topic: /uwb/tof/n_4/n_2/distance
    message: {range: 4.5}
    ranges: [["2", "4", 4.5, 0]]
  - preset: tiers_dwm1001
    type: std_msgs/msg/Float64
    topic: /dwm1001/tag/drone/to/anchor/AN0/distance
    message: {data: 1.75}
    ranges: [[drone, AN0, 1.75, 0]]
  - preset: nooploop
    type: nlink_parser/msg/LinktrackNodeframe2
    topic: /nlink_linktrack_nodeframe2
    message: {role: 2, id: 0, nodes: [{role: 1, id: 0, dis: 1.5}, {role: 1, id: 3, dis: 2.5}]}
    ranges: [[T0, A0, 1.5, 0], [T0, A3, 2.5, 0]]
  - preset: nooploop
    type: nlink_parser/msg/LinktrackNodeframe3
    topic: /nlink_linktrack_nodeframe3
    message: {role: 0, id: 1, nodes: [{role: 0, id: 2, dis: 6.5}]}
    ranges: [[N1, N2, 6.5, 0]]
  - preset: nooploop
    type: nlink_parser/msg/LinktrackNodeframe5
    topic: /nlink_linktrack_nodeframe5
    message: {role: 0, id: 70000, nodes: [{role: 0, id: 70001, dis: 7.5}]}
    ranges: [[N70000, N70001, 7.5, 0]]
  - preset: nooploop
    type: nlink_parser/msg/LinktrackTagframe0
    topic: /nlink_linktrack_tagframe0
    message: {role: 2, id: 4, dis_arr: [1.5, 0.0, 2.5, 0.0, 0.0, 0.0, 0.0, 3.5]}
    ranges: [[T4, A0, 1.5, 0], [T4, A2, 2.5, 0], [T4, A7, 3.5, 0]]
  - preset: fraunhofer
    type: isas_msgs/msg/RTLSStick
    topic: /rtls_flares
    message: {id: 9, ranges: [{id: 51, range: 8.5, ra: 0}, {id: 52, range: 4.25, ra: 1}]}
    ranges: [["9", "52", 4.25, 0]]
  - preset: decar
    type: uwb_msgs/msg/RangeStamped
    topic: /ifo001/uwb/range
    message: {range: 3.5, from_id: 10, to_id: 21, covariance: 0.25}
    ranges: [["10", "21", 3.5, 0.25]]
  - preset: pozyx
    type: pozyx_ros_examples/msg/DeviceRange
    topic: /r3/pozyx_device_range/a2
    message: {distance: 1234}
    ranges: [[r3, a2, 1.234, 0]]
  - preset: pozyx
    type: pozyx_ros_examples/msg/DeviceRange
    topic: /pozyx_device_range
    message: {distance: 980}
    ranges: [[tag, "6036", 0.98, 0]]
  - preset: gtec
    type: gtec_msgs/msg/Ranging
    topic: /gtec/toa/ranging
    message: {anchor_id: 3, tag_id: 0, range: 5678}
    ranges: [["0", "3", 5.678, 0]]
  - preset: gtec
    type: gtec_msgs/msg/Ranging
    topic: /gtec/uwb/ranging/pozyx
    message: {anchor_id: 4, tag_id: 1, range: 2345}
    ranges: [["1", "4", 2.345, 0]]
  - preset: marvelmind
    type: marvelmind_ros2_msgs/msg/BeaconDistance
    topic: /beacon_raw_distance
    message: {address_hedge: 14, address_beacon: 7, distance_m: 7.125}
    ranges: [["14", "7", 7.125, 0]]
  - preset: crazyflie
    type: crazyflie_interfaces/msg/LogDataGeneric
    topic: /cf231/ranging
    message: {values: [1.25, 0.0, 3.75]}
    ranges: [[cf231, "0", 1.25, 0], [cf231, "1", 0.0, 0], [cf231, "2", 3.75, 0]]
  - preset: crazyflie
    type: crazyflie_interfaces/msg/LogDataGeneric
    topic: /cf231/ranging_6
    message: {values: [2.25, 4.75]}
    ranges: [[cf231, "6", 2.25, 0], [cf231, "7", 4.75, 0]]
