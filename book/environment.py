"""Make the Makefile's virtual environment. conda's environment.yml plays no part in it."""

import argparse
from pathlib import Path

from builder import startup
from builder.virtualenv import prepare

if __name__ == "__main__":
    startup.stop_quietly_on_ctrl_c()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--chosen", action="store_true", help="this Python was asked for by name")
    prepare(**vars(parser.parse_args()))
