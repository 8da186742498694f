"""The inverse vortex phase field method. Start at `recipe.py`."""
