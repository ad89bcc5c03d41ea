# Give this file to --config to repeat the run.
estimator: robust
motion_model: random_walk
rate: 2.0
iterations: 1
range_sigma: 0.2
velocity_sigma: 0.4
acceleration_sigma: 0.5
area: []
anchors_file: ''
seed: 0
height: 0.0
antenna_offset: []
max_range: 1000.0
belief_timeout: 3.0
leave_after: 120.0
range_latency: 0.0
use_range_stamps: false
dimensions: 3
height_range: [0.0, 5.0]
tags_file: ''
solver: fast
