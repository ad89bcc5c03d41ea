"""A rough map of anchors and tracks from distances alone, which needs no first guess."""
