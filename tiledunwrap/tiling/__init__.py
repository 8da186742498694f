"""What working in tiles takes: the tile grid, passes over it, their records, a memory budget."""
