# Simulated with robots 3, radius 20.0, nlos_fraction 0.0, loss_fraction 0.0, odometry True, odometry_drift 0.02.
# Give this file to `bpmf localize --config`, whose own defaults suit real robots.
motion_model: random_walk
rate: 2.0
range_sigma: 0.1
velocity_sigma: 0.4
acceleration_sigma: 0.17320508075688773
seed: 0
iterations: 5
