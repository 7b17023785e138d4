"""Runs the everyday benchmark."""

from . import main

if __name__ == "__main__":
    main()
