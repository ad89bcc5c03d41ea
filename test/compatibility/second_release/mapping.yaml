type: "*/msg/RangeMeasurement"
topic: /**/ranges
range: range
unit: dm
valid: range
from: from_id
to: to_id
for_type:
  "*/msg/RangeMeasurement": {range: range, unit: cm, from: "tag_{from_id}", to: to_id}
ids: {tag_r1: left, tag_r2: right, r1: left, r2: right, a3: door, a4: window}
holds_last_value: false
truth_topic: /{id}/ground_truth
