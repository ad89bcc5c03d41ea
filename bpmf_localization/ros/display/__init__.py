"""Pictures for RViz, and a camera that fits them."""
