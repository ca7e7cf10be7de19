import sys

from timbrel._hidden import check_package

try:  # `python -m` looks in the current folder first
    for package in ("instruments", "player"):
        check_package(package)
except ImportError as error:
    sys.exit(f"timbrel: {error}")

from timbrel._cli.main import main

main()
