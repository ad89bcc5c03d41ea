"""Watches real robots from outside, for `bpmf status` and for RViz."""
