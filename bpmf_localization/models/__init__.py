"""What the world does, each once: states, motion, ranges and their errors, and their priors."""
