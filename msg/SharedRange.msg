# The median of one link's ranges in one step, as part of a SharedMeasurements.

string to_id
float32 range     # m, less the offset that the sender's anchors file gives
float32 variance  # m^2, of one range as its driver gave it; 0 if unknown
float32 age       # s before the message's time
uint16 antenna    # its place in the message's antennas
uint16 samples    # how many ranges the median was taken of
