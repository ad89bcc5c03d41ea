"""Where the anchors are and how their ranges read, found from a recording."""
