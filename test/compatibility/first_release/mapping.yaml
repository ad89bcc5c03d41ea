preset: range
type: [bpmf_localization/msg/RangeMeasurement, "*/msg/Report"]
topic: /**/ranges
range: range
unit: cm
variance: variance
from: "tag_{from_id}"
to: to_id
labels: {to_id: {a4: window}}
ids: {tag_r1: left, tag_r2: right, r1: left, r2: right, a3: door}
published_twice: false
odometry_topic: none
truth_topic: /{id}/ground_truth
