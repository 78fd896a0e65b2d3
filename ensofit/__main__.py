"""Makes ``python -m ensofit`` the same as the ``ensofit`` command."""

from ensofit.cli import main

if __name__ == "__main__":
    main()
