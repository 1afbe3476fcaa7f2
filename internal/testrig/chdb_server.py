"""Runs the clickhouse-server inside a release of chdb, with config.xml of the working folder.

Usage: chdb_server.py FOLDER_OF_CHDB
"""

import ctypes
import glob
import os
import sys

library = ctypes.CDLL(glob.glob(os.path.join(sys.argv[1], "chdb", "_chdb*.so"))[0])
main = library["_Z25mainEntryClickHouseServeriPPc"]  # mainEntryClickHouseServer(int, char**)
arguments = [b"clickhouse-server", b"--config-file=config.xml"]
os._exit(main(len(arguments), (ctypes.c_char_p * (len(arguments) + 1))(*arguments, None)))
