"""The paper's method, its solvers and its two baselines."""
