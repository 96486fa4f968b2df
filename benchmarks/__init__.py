"""What `./run bench` measures. Each group of rows is a module with a function `rows`."""

import sys
from pathlib import Path

# Where `./run bench` installs the peers, apart from what the product may import.
sys.path.append(str(Path(sys.prefix, "peers")))
