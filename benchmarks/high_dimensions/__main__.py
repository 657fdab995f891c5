import sys

from benchmarks.high_dimensions.run import main

if __name__ == "__main__":
    sys.exit(main())
