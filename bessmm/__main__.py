"""Start the command line, so that `python -m bessmm` does the same as `bessmm`."""

from bessmm.cli import main

if __name__ == "__main__":
    main()
