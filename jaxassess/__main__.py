"""`python -m jaxassess`."""

from jaxassess.cli import main

if __name__ == "__main__":
    main()
