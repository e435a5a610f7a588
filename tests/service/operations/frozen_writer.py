"""A process that locks a dataset and freezes: `python -m … URL DATASET idle|copy`."""

import os
import signal
import sys

from service import database
from service.losses.datasets import lock_dataset
from service.settings import Settings

url, name, where = sys.argv[1:]
database.SHORTEST_FROZEN_SECONDS = 2


def freeze():
    print("frozen", flush=True)
    os.kill(os.getpid(), signal.SIGSTOP)


try:
    with database.Database(Settings(database_url=url, lease_seconds=2)).write() as connection:
        lock_dataset(connection, name)
        if where == "copy":
            with connection.connection.driver_connection.cursor().copy("COPY shared_secrets FROM STDIN"):
                freeze()
        else:
            freeze()
except Exception as error:
    print(f"outage: {database.is_outage(error)}", flush=True)
