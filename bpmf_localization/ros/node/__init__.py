"""bpmf_node: one robot's topics, wired to the protocol."""
