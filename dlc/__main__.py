"""`python -m dlc ...` runs `dlc ...`."""

from dlc.commands.app import main

if __name__ == "__main__":
    main()
