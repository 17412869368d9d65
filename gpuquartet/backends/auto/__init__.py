"""What ``auto`` needs to choose between the CPU and a GPU, and to recover from a failing one."""
