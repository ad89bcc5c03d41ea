"""Text, YAML, tables and safe output. Nothing here knows of robots."""
