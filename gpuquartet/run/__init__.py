"""One run: its request, and the pipeline that answers it."""
