# One radio of the robot that sends a SharedMeasurements, and where it sits on that robot.

string id
float32 x  # m forward of the robot's centre
float32 y  # m to its left
float32 z  # m above it
