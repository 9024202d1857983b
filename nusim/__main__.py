"""`python -m nusim` is the `nusim` command."""

from nusim.cli import main

if __name__ == "__main__":
    main()
