import sys

from cgp_ray.cli.parser import main

sys.exit(main())
