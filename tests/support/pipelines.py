"""Configs that tests of several commands use."""

SIMULATOR_TO_FILE = """
nodes:
  task: {type: simulator}
  out: {type: npz_out, input: task.lfp, path: out.npz}
"""
