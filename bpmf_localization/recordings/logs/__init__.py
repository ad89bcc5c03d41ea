"""Text logs as a serial terminal captures them."""
