"""The paper's experiment: its scenario, a centralized bound, the runs and the figure."""
