"""The paper's Monte Carlo study of the flight problem, behind `innerconvex reproduce`."""
