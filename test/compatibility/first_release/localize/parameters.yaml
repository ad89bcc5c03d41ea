# Give this file to --config to repeat the run.
estimator: robust
motion_model: random_walk
rate: 2.0
iterations: 5
range_sigma: 0.1
velocity_sigma: 0.4
acceleration_sigma: 0.17320508075688773
area: []
anchors_file: ''
seed: 0
height: 0.0
antenna_offset: []
max_range: 1000.0
belief_timeout: 3.0
leave_after: 120.0
solver: fast
