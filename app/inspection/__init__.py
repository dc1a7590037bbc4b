"""Describing files, node types and pipelines, without running an experiment."""
