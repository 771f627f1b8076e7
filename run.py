"""The bitbeam command line, from a checkout. `python run.py --help` lists the choices."""

from bitbeam.cli.main import main

if __name__ == "__main__":
    main()
