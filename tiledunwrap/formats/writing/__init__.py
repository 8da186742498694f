"""Writing a result whole or not at all, whatever the format. Start at `api.py`."""
