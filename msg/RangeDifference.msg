# One time difference of arrival (TDoA), as a difference of two distances.

std_msgs/Header header  # Receivers judge age by the time of receipt, not by the stamp.
string id               # the tag
string anchor_a
string anchor_b
float64 difference      # m: the tag's distance to anchor_b, less its distance to anchor_a
float64 variance        # m^2, 0 if unknown
