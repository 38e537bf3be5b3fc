"""The relay's entry point. Ray's dashboard shows this command line, with the experiment's name."""

import sys
from multiprocessing.connection import Connection

if __name__ == "__main__":
    # Imported, so that its task reaches workers under its own module's name.
    from raysv.engine.relay import main

    main(Connection(int(sys.argv[-1])))
