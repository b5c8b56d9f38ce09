"""The estimators, one a file. Each is a share of the run's ODE, and names the phases it needs."""
