# A Crazyflie's Loco deck in two-way ranging mode, through github.com/IMRCLab/crazyswarm2.
# In crazyflies.yaml, add a custom log topic called `ranging` whose vars are ranging.distance0 to
# ranging.distance5, in this order: the index is the anchor's id. A log block holds no more, so
# ranging.distance6 and ranging.distance7 go into a second topic, called `ranging_6`.
type: crazyflie_interfaces/msg/LogDataGeneric
topic: [ranging, ranging_6]
index_offset: {ranging_6: 6}
range: values[]
to: "{index}"
holds_last_value: true  # a failed ranging leaves the old value in the log
