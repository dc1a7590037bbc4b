"""Estimators on tapered transforms, and their parametric counterpart."""
