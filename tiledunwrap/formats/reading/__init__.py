"""From a name to a lazy scene, whatever the format. Start at `api.py`."""
