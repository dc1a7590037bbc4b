"""Vector building blocks: the only compiled code that kernels call across files."""
