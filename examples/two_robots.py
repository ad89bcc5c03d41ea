"""Two robots localize themselves step by step, with no ROS: python examples/two_robots.py

The scout hears three anchors. The follower hears only two, which leave it a mirror image, so it
also needs its range to the scout and the scout's broadcasts.
"""

import math
import random

from bpmf_localization import Localizer

ANCHORS = {"A0": (0.0, 0.0, 2.1), "A1": (10.0, 0.0, 2.1), "A2": (5.0, 9.0, 2.1)}
IN_REACH = {"scout": ["A0", "A1", "A2", "follower"], "follower": ["A0", "A1", "scout"]}
HEIGHT, SPEED, RADIUS = 0.3, 0.5, 2.5

noise = random.Random(0)
robots = {id: Localizer(id, ANCHORS, height=HEIGHT) for id in IN_REACH}

for tick in range(300):
    time = tick / 10
    truth = dict(ANCHORS)
    for id, lead in (("scout", 1.5), ("follower", 0.0)):
        angle = SPEED / RADIUS * time + lead
        truth[id] = 5 + RADIUS * math.cos(angle), 4 + RADIUS * math.sin(angle), HEIGHT

    for id, robot in robots.items():
        robot.add_odometry(time, SPEED, SPEED / RADIUS)
        for other in IN_REACH[id]:
            robot.add_range(time, other, math.dist(truth[id], truth[other]) + noise.gauss(0, 0.05))

    # These bytes could as well go over UDP, or over the UWB radio itself.
    robots["follower"].receive(time, robots["scout"].broadcast())
    robots["scout"].receive(time, robots["follower"].broadcast())

for id, robot in robots.items():
    pose = robot.pose(time)
    error = math.dist((pose.x, pose.y), truth[id][:2])
    print(f"{id}: located {pose.located}, at ({pose.x:.2f}, {pose.y:.2f}), {error:.2f} m off")
    for warning in pose.warnings:
        print("  warning:", warning)
