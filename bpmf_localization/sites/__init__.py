"""A real site: its floor and walls, the accuracy that anchors give there, and where to put them."""
