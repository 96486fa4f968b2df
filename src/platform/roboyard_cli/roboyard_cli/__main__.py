import sys

from roboyard_cli.main import main

sys.exit(main())
