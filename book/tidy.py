"""Put notebooks into the form in which they are committed: python book/tidy.py NOTEBOOK..."""

import sys

import nbformat

from builder.committed import tidy

if __name__ == "__main__":
    for path in sys.argv[1:]:
        nbformat.write(tidy(nbformat.read(path, as_version=4)), path)
