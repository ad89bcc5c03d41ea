"""Tracks, their scores against the truth, and their exports."""
