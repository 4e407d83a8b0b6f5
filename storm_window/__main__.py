"""`python -m storm_window` is the command line."""

from storm_window.cli.main import main

if __name__ == "__main__":
    main()
