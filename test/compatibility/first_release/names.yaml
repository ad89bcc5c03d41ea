flags:
  swarm: [--acceleration-sigma, --area, --belief-timeout, --config, --duration, --estimator, --headless,
    --iterations, --loss-fraction, --max-range, --motion-model, --nlos-fraction, --no-odometry, --odometry,
    --odometry-drift, --out, --processes, --radius, --range-sigma, --rate, --robots, --seed, --solver,
    --velocity-sigma]
  node: [--acceleration-sigma, --anchor-position, --anchors-file, --antenna-offset, --area, --belief-timeout,
    --config, --estimator, --height, --id, --iterations, --map-frame, --max-range, --motion-model,
    --no-publish-tf, --odom-frame, --publish-tf, --range-sigma, --rate, --seed, --solver, --transform-tolerance,
    --velocity-sigma]
  simulate: [--acceleration-sigma, --config, --duration, --loss-fraction, --motion-model, --nlos-fraction,
    --no-odometry, --odometry, --odometry-drift, --out, --radius, --range-sigma, --rate, --robots,
    --seed, --velocity-sigma]
  localize: [--acceleration-sigma, --anchors-file, --antenna-offset, --area, --belief-timeout, --columns,
    --config, --decimal-mark, --encoding, --estimator, --from-column, --height, --iterations, --leave-after,
    --line-rate, --mapping, --max-range, --message-path, --motion-model, --odometry-topic, --out,
    --range-column, --range-sigma, --range-unit, --rate, --seed, --solver, --tag-id, --time-column,
    --time-unit, --to-column, --truth-topic, --tum, --velocity-sigma]
  evaluate: [--anchors-file, --columns, --config, --decimal-mark, --encoding, --from-column, --line-rate,
    --mapping, --message-path, --odometry-topic, --range-column, --range-unit, --tag-id, --time-column,
    --time-unit, --to-column, --truth-topic, --tum]
  study: [--acceleration-sigma, --anchor-cells, --config, --estimators, --iterations, --motion-model,
    --nlos-fraction, --out, --prior-variance, --radius, --range-sigma, --rate, --robots, --seed, --side,
    --solver, --start-velocity-variance, --steps, --trials, --velocity-sigma, --workers]
  replay: [--acceleration-sigma, --anchors-file, --antenna-offset, --area, --belief-timeout, --columns,
    --config, --decimal-mark, --encoding, --estimator, --from-column, --headless, --height, --iterations,
    --leave-after, --line-rate, --mapping, --max-range, --message-path, --motion-model, --odometry-topic,
    --out, --processes, --range-column, --range-sigma, --range-unit, --rate, --seed, --solver, --speed,
    --tag-id, --time-column, --time-unit, --to-column, --truth-topic, --velocity-sigma]
  convert: [--anchors-file, --columns, --config, --decimal-mark, --encoding, --from-column, --line-rate,
    --mapping, --message-path, --odometry-topic, --out, --range-column, --range-unit, --tag-id, --time-column,
    --time-unit, --to-column, --truth-topic]
load_options: [columns, decimal_mark, encoding, from_column, line_rate, mapping, message_path, odometry_topic,
  range_column, range_unit, tag_id, time_column, time_unit, to_column, truth_topic]
parameters: [acceleration_sigma, anchors_file, antenna_offset, area, belief_timeout, estimator, height,
  iterations, leave_after, max_range, motion_model, range_sigma, rate, seed, solver, velocity_sigma]
nodes:
  bpmf_node:
    parameters: [acceleration_sigma, anchor_position, anchors_file, antenna_offset, area, belief_timeout,
      estimator, height, id, iterations, map_frame, max_range, motion_model, odom_frame, publish_tf,
      range_sigma, rate, seed, solver, transform_tolerance, use_sim_time, velocity_sigma]
    publishes: {/beliefs: bpmf_localization/msg/GaussianBelief, /diagnostics: diagnostic_msgs/msg/DiagnosticArray,
      /r1/pose: geometry_msgs/msg/PoseWithCovarianceStamped, /tf: tf2_msgs/msg/TFMessage}
    subscribes: {/beliefs: bpmf_localization/msg/GaussianBelief, /r1/height: std_msgs/msg/Float64,
      /r1/initialpose: geometry_msgs/msg/PoseWithCovarianceStamped, /r1/odom: nav_msgs/msg/Odometry,
      /ranges: bpmf_localization/msg/RangeMeasurement}
  simulator_node:
    parameters: [acceleration_sigma, loss_fraction, motion_model, nlos_fraction, odometry, odometry_drift,
      radius, range_sigma, rate, robots, seed, use_sim_time, velocity_sigma]
    publishes: {/beliefs: bpmf_localization/msg/GaussianBelief, /markers: visualization_msgs/msg/MarkerArray,
      /r1/ground_truth: geometry_msgs/msg/PoseStamped, /ranges: bpmf_localization/msg/RangeMeasurement,
      /tf: tf2_msgs/msg/TFMessage, /tf_static: tf2_msgs/msg/TFMessage}
    subscribes: {/r1/pose: geometry_msgs/msg/PoseWithCovarianceStamped}
  range_adapter:
    parameters: [id, mapping, topic, use_sim_time]
    publishes: {/diagnostics: diagnostic_msgs/msg/DiagnosticArray, /ranges: bpmf_localization/msg/RangeMeasurement}
    subscribes: {}
launch_arguments:
  robot: [namespace, id, anchors_file, params_file, estimator, driver, driver_topic, odom_topic, ranges_topic,
    beliefs_topic, tf_topic, use_sim_time]
  swarm_sim: [config, robots, nlos_fraction, loss_fraction, odometry, processes, estimator, motion_model,
    seed, rviz]
presets: [crazyflie, decar, float64, gtec, marvelmind, nooploop, pozyx, range, tiers, tiers_dwm1001]
type_hashes: {bpmf_localization/msg/GaussianBelief: RIHS01_2f483dd2ec6907c261ae25924d93e3cd364d50dee5a618b0dba1a34bfcc4d1eb,
  bpmf_localization/msg/RangeMeasurement: RIHS01_5ff5fbb5adeb820ee18a7771cd8f384b399ea382586776029b03b9f2b3dc2442}
