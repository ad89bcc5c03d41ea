"""A run's results as files, pictures and one HTML page."""
