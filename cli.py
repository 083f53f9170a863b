"""`python cli.py ...` runs `dlc ...` from a checkout."""

from dlc.commands.app import main

if __name__ == "__main__":
    main()
