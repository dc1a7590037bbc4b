"""How often each interval, threshold and p-value is wrong, on simulated data with a known answer.

Each file in `claims/` lists the conditions for a family of nodes, as `CONDITIONS`.
"""
