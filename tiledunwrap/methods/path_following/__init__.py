"""The methods that integrate along paths: branch cuts, region growing and equivalent residues."""
