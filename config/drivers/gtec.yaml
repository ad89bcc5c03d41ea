# GTEC's UWB readers: github.com/GTEC-UDC/rosuwbranging, with the messages of GTEC-UDC/rosmsgs.
# These field names also find ROS 1's tagId and anchorId.
type: gtec_msgs/msg/Ranging
topic: [/gtec/toa/ranging, /gtec/uwb/ranging/pozyx]  # the second is its Pozyx reader's
range: range
unit: mm
from: tag_id
to: anchor_id
