"""How a problem is solved. Nothing here knows of robots or radios."""
