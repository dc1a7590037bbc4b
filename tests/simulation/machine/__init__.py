"""A computer on virtual time: threads, locks, clocks and an event loop, all run by one seed."""
