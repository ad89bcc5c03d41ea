rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 4446562792
  files:
  - duration:
      nanoseconds: 4446562792
    message_count: 330
    path: bag.mcap
    starting_time:
      nanoseconds_since_epoch: 1798173048556279832
  message_count: 330
  relative_file_paths:
  - bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1798173048556279832
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 90
    topic_metadata:
      name: /beliefs
      offered_qos_profiles: ''
      serialization_format: cdr
      type: bpmf_localization/msg/GaussianBelief
      type_description_hash: 
        RIHS01_2f483dd2ec6907c261ae25924d93e3cd364d50dee5a618b0dba1a34bfcc4d1eb
  - message_count: 160
    topic_metadata:
      name: /ranges
      offered_qos_profiles: ''
      serialization_format: cdr
      type: bpmf_localization/msg/RangeMeasurement
      type_description_hash: 
        RIHS01_5ff5fbb5adeb820ee18a7771cd8f384b399ea382586776029b03b9f2b3dc2442
  - message_count: 40
    topic_metadata:
      name: /r1/ground_truth
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  - message_count: 40
    topic_metadata:
      name: /r2/ground_truth
      offered_qos_profiles: ''
      serialization_format: cdr
      type: geometry_msgs/msg/PoseStamped
      type_description_hash: 
        RIHS01_10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8
  version: 8
