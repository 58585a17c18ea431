"""`python -m designer` is the `ddmcal` command."""

from designer.cli import main

if __name__ == "__main__":
    main()
