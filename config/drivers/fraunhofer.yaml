# Fraunhofer's RTLS Flare, with the message of the ISAS-Walk data set (the package isas_msgs).
type: "*/msg/RTLSStick"
range: ranges[].range
valid: ranges[].ra
from: id
to: ranges[].id
