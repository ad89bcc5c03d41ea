"""Any driver's messages as ranges, from YAML alone. Serves the adapter node and bags alike."""
