"""The exit status of a command that does not succeed."""

FAILED = 1
"""Something failed while it ran."""
BAD_INPUT = 2
"""A bad config, file, argument or command. Nothing ran or changed."""
