# A Crazyflie's Loco deck in TDoA 2 mode, through github.com/IMRCLab/crazyswarm2.
# In crazyflies.yaml, add a custom log topic called `tdoa` whose vars are tdoa2.d7-0 and tdoa2.d0-1
# to tdoa2.d4-5, in this order. A log block holds no more, so tdoa2.d5-6 and tdoa2.d6-7 go into a
# second topic, called `tdoa_6`.
type: crazyflie_interfaces/msg/LogDataGeneric
topic: [tdoa, tdoa_6]
index_offset: {tdoa_6: 6}
difference: values[]
pairs: [[7, 0], [0, 1], [1, 2], [2, 3], [3, 4], [4, 5], [5, 6], [6, 7]]
holds_last_value: true  # a pair's old value stays in the log until a new one comes
