# Simulated with scenario drones, robots 2, anchor_layout dense, radius 20.0, nlos_fraction 0.0, loss_fraction 0.0, odometry False, odometry_drift 0.02.
# Give this file to `bpmf localize --config`.
motion_model: random_walk
rate: 2.0
range_sigma: 0.2
velocity_sigma: 0.4
acceleration_sigma: 0.5
seed: 0
iterations: 1
estimator: robust
dimensions: 3
