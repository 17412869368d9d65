"""The CPU kernels against the limits of one core."""
