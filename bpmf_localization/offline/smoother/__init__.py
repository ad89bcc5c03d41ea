"""The best tracks in hindsight: one robust least-squares problem over a whole recording."""
