"""What one would write instead of a mirror: all rows by ADBC's binary COPY, and then the primary key.

Usage: full_refresh.py TABLE VERSION URL. It prints the milliseconds that it took, without Python's start.
"""

import sys
import time

from adbc_driver_postgresql import dbapi
from deltalake import DeltaTable

location, version, url = sys.argv[1:]
started = time.perf_counter()
with dbapi.connect(url) as connection, connection.cursor() as cursor:
    rows = DeltaTable(location, version=int(version)).to_pyarrow_dataset().scanner().to_reader()
    cursor.adbc_ingest("refreshed", rows, mode="replace")
    cursor.execute("ALTER TABLE refreshed ADD PRIMARY KEY (id)")
    connection.commit()
print((time.perf_counter() - started) * 1000)
