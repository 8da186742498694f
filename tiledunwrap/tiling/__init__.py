"""What running in tiles takes: the grid, the task graph, scratch space and the memory budget."""
