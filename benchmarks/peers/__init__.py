"""Central methods to compare with. They see all robots' data, and start at the true poses."""
