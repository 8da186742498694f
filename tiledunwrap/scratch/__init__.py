"""Where tiles wait between passes, and who may clear that folder.

`records` stores arrays, `lease` tells whether a folder is in use, `cluster` is what we ask of
dask.distributed, and `folder` puts them together for one call to `unwrap`.
"""
