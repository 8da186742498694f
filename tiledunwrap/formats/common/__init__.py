"""The parts that the formats are built of. Nothing here knows any one format."""
