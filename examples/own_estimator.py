"""An estimator of your own: an extended Kalman filter of one robot's position.

bpmf compare RECORDING --estimators robust examples/own_estimator.py:Ekf --out comparison
"""

from typing import Any

import numpy as np


class Ekf:
    def __init__(self, parameters: Any) -> None:
        """One is made for each robot."""
        self.spread = parameters.velocity_sigma**2  # m² a second
        self.position = np.zeros(2)
        self.covariance = np.zeros((2, 2))
        self.started = False
        self.heard: dict[int, Any] = {}

    def step(self, duration: float, links: list[Any], move: Any) -> Any:
        """Returns the position and its covariance, or None. This filter ignores odometry."""
        if not self.started:
            self.heard |= {link.key: link for link in links}
            if len(self.heard) < 3:
                return None
            self.start(list(self.heard.values()))
        self.covariance += duration * self.spread * np.eye(2)
        for link in links:
            way = self.position - (link.x, link.y)
            H = way / (distance := np.hypot(*way) + 1e-9)
            S = H @ self.covariance @ H + link.variance + link.c_p
            K = self.covariance @ H / S
            self.position += K * (link.distance - distance)
            self.covariance -= np.outer(K, K) * S
        return self.position, self.covariance

    def start(self, links: list[Any]) -> None:
        """At the best point of a coarse grid round the far ends."""
        far = np.array([link.x + 1j * link.y for link in links])
        distances = np.array([link.distance for link in links])
        axis = np.linspace(-1, 1, 60) * distances.max()
        grid = (far.mean() + axis + 1j * axis[:, None]).ravel()
        best = grid[((np.abs(grid[:, None] - far) - distances) ** 2).sum(axis=1).argmin()]
        self.position, self.covariance = np.array([best.real, best.imag]), 4 * np.eye(2)
        self.started = True
