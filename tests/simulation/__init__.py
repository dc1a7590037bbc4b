"""Whole closed loops, run through faults on virtual time. docs/simulation.md is the guide.

`scenario` draws a pipeline and its faults from a seed. `trial` runs it on the `machine`, in a
`world` of `devices`, which write its `history`. The `checker` judges that.
"""
