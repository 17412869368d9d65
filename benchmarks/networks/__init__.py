"""How well and how fast ``gpuquartet network`` finds gene flow."""
