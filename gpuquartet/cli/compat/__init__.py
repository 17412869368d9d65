"""The command lines of other programs, so that a pipeline written for one of them runs unchanged."""
