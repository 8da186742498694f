"""`python -m tiledunwrap.cli`."""

from tiledunwrap.cli import main

if __name__ == "__main__":
    main()
