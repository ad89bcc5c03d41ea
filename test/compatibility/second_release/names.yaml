flags:
  swarm: [--acceleration-sigma, --anchor-layout, --area, --belief-timeout, --config, --dimensions, --discovery-range,
    --duration, --estimator, --force, --headless, --height-range, --iterations, --loss-fraction, --max-range,
    --motion-model, --nlos-fraction, --no-odometry, --no-use-range-stamps, --odometry, --odometry-drift,
    --out, --processes, --radius, --range-latency, --range-sigma, --rate, --robots, --scenario, --seed,
    --solver, --tags-file, --use-range-stamps, --velocity-sigma]
  node: [--acceleration-sigma, --anchor-position, --anchors-file, --antenna-offset, --area, --belief-timeout,
    --config, --dimensions, --estimator, --height, --height-range, --id, --iterations, --managed, --map-frame,
    --max-range, --motion-model, --no-managed, --no-publish-tf, --no-use-range-stamps, --odom-frame, --publish-tf,
    --range-latency, --range-sigma, --rate, --seed, --solver, --tags-file, --transform-tolerance, --use-range-stamps,
    --velocity-sigma]
  adapter: [--config, --id, --mapping, --topic]
  status: [--anchors-file, --config, --timeout, --watch]
  simulate: [--acceleration-sigma, --anchor-layout, --config, --duration, --force, --loss-fraction, --motion-model,
    --nlos-fraction, --no-odometry, --odometry, --odometry-drift, --out, --radius, --range-sigma, --rate,
    --robots, --scenario, --seed, --tags-file, --velocity-sigma]
  localize: [--acceleration-sigma, --anchors-file, --antenna-offset, --area, --bag, --belief-timeout,
    --columns, --config, --decimal-mark, --dimensions, --encoding, --estimator, --force, --from-column,
    --height, --height-range, --height-topic, --iterations, --leave-after, --line-rate, --mapping, --max-range,
    --message-path, --motion-model, --no-smooth, --no-use-range-stamps, --odometry-topic, --out, --pattern,
    --range-column, --range-latency, --range-sigma, --range-unit, --rate, --seed, --smooth, --solver,
    --tag-id, --tags-file, --time-column, --time-unit, --to-column, --truth-topic, --tum, --use-range-stamps,
    --velocity-sigma]
  survey: [--anchors-file, --antenna-offset, --area, --columns, --config, --decimal-mark, --dimensions,
    --encoding, --force, --from-column, --height, --height-range, --height-topic, --line-rate, --mapping,
    --max-range, --message-path, --no-use-range-stamps, --odometry-topic, --out, --pattern, --range-column,
    --range-latency, --range-unit, --rate, --seed, --tag-id, --tags-file, --time-column, --time-unit,
    --to-column, --truth-topic, --use-range-stamps]
  evaluate: [--anchors-file, --columns, --config, --decimal-mark, --encoding, --force, --from-column,
    --height-topic, --interpolate, --line-rate, --mapping, --message-path, --odometry-topic, --pattern,
    --range-column, --range-unit, --tag-id, --tags-file, --time-column, --time-unit, --to-column, --truth-topic,
    --tum]
  study: [--acceleration-sigma, --anchor-cells, --config, --estimators, --force, --iterations, --motion-model,
    --nlos-fraction, --out, --prior-variance, --radius, --range-sigma, --rate, --robots, --seed, --side,
    --solver, --start-velocity-variance, --steps, --trials, --velocity-sigma, --workers]
  replay: [--acceleration-sigma, --anchors-file, --antenna-offset, --area, --belief-timeout, --columns,
    --config, --decimal-mark, --dimensions, --discovery-range, --encoding, --estimator, --force, --from-column,
    --headless, --height, --height-range, --height-topic, --iterations, --leave-after, --line-rate, --mapping,
    --max-range, --message-path, --motion-model, --no-use-range-stamps, --odometry-topic, --out, --pattern,
    --processes, --range-column, --range-latency, --range-sigma, --range-unit, --rate, --seed, --solver,
    --speed, --tag-id, --tags-file, --time-column, --time-unit, --to-column, --truth-topic, --use-range-stamps,
    --velocity-sigma]
  convert: [--anchors-file, --columns, --config, --decimal-mark, --encoding, --force, --from-column, --height-topic,
    --line-rate, --mapping, --message-path, --odometry-topic, --out, --pattern, --range-column, --range-unit,
    --tag-id, --tags-file, --time-column, --time-unit, --to-column, --truth-topic]
load_options: [columns, decimal_mark, encoding, from_column, height_topic, line_rate, mapping, message_path,
  odometry_topic, pattern, range_column, range_unit, tag_id, time_column, time_unit, to_column, truth_topic]
parameters: [acceleration_sigma, anchors_file, antenna_offset, area, belief_timeout, dimensions, estimator,
  height, height_range, iterations, leave_after, max_range, motion_model, range_latency, range_sigma,
  rate, seed, solver, tags_file, use_range_stamps, velocity_sigma]
nodes:
  bpmf_node:
    parameters: [acceleration_sigma, anchor_position, anchors_file, antenna_offset, area, belief_timeout,
      dimensions, estimator, height, height_range, id, iterations, managed, map_frame, max_range, motion_model,
      odom_frame, publish_tf, qos_overrides./beliefs.publisher.depth, qos_overrides./beliefs.publisher.history,
      qos_overrides./beliefs.publisher.reliability, qos_overrides./beliefs.subscription.depth, qos_overrides./beliefs.subscription.history,
      qos_overrides./beliefs.subscription.reliability, qos_overrides./r1/height.subscription.depth, qos_overrides./r1/height.subscription.history,
      qos_overrides./r1/height.subscription.reliability, qos_overrides./r1/initialpose.subscription.depth,
      qos_overrides./r1/initialpose.subscription.history, qos_overrides./r1/initialpose.subscription.reliability,
      qos_overrides./r1/odom.subscription.depth, qos_overrides./r1/odom.subscription.history, qos_overrides./r1/odom.subscription.reliability,
      qos_overrides./ranges.subscription.depth, qos_overrides./ranges.subscription.history, qos_overrides./ranges.subscription.reliability,
      range_latency, range_sigma, rate, seed, solver, tags_file, transform_tolerance, use_range_stamps,
      use_sim_time, velocity_sigma]
    publishes: {/beliefs: bpmf_localization/msg/GaussianBelief, /diagnostics: diagnostic_msgs/msg/DiagnosticArray,
      /r1/pose: geometry_msgs/msg/PoseWithCovarianceStamped, /tf: tf2_msgs/msg/TFMessage}
    subscribes: {/beliefs: bpmf_localization/msg/GaussianBelief, /r1/height: std_msgs/msg/Float64, /r1/initialpose: geometry_msgs/msg/PoseWithCovarianceStamped,
      /r1/odom: nav_msgs/msg/Odometry, /ranges: bpmf_localization/msg/RangeMeasurement}
  simulator_node:
    parameters: [acceleration_sigma, anchor_layout, loss_fraction, motion_model, nlos_fraction, odometry,
      odometry_drift, radius, range_sigma, rate, robots, scenario, seed, tags_file, use_sim_time, velocity_sigma]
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
    beliefs_topic, tf_topic, use_sim_time, managed]
  swarm_sim: [config, scenario, robots, anchor_layout, nlos_fraction, loss_fraction, odometry, processes,
    estimator, motion_model, seed, tags_file, discovery_range, rviz]
  view: [anchors_file, beliefs_topic, ranges_topic, rviz]
presets: [crazyflie, decar, float64, fraunhofer, gtec, marvelmind, nooploop, pozyx, range, tiers, tiers_dwm1001]
type_hashes: {bpmf_localization/msg/GaussianBelief: RIHS01_2f483dd2ec6907c261ae25924d93e3cd364d50dee5a618b0dba1a34bfcc4d1eb,
  bpmf_localization/msg/RangeMeasurement: RIHS01_5ff5fbb5adeb820ee18a7771cd8f384b399ea382586776029b03b9f2b3dc2442}
