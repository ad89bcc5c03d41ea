"""Beliefs, measurements, poses, motion and the range model: what all other folders share."""
