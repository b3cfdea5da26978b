"""`python -m levelswarm_cli`, for where the command is not on the path."""

from levelswarm_cli.app import main

if __name__ == "__main__":
    main()
