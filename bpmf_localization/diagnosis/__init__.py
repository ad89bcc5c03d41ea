"""Residuals, the health of links and odometry, and advice: the same live and offline."""
