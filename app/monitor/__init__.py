"""The monitor: a live page about a running graph.

`tap` listens to every port, and `streams` describes the ports to the page. The page picks its
panels (`static/panels/`), and each panel asks for one of the `reductions`. `server` sends what
these give, ten `frames` a second.
"""
