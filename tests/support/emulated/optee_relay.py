"""Runs in the guest, and passes the host's requests to the `tee` backend, so that tests run at full speed.

Each line in /tmp/orders is `close`, or the length of a request in /mnt/message. The reply takes its place
there, and /tmp/outcomes gets a line with its length, or with an error.
"""

import os

from baremetalisp.errors import BLispError
from baremetalisp.host.backends import connect
from baremetalisp.host.backends.base import Setup
from baremetalisp.host.backends.child import anonymous_file


def main():
    connection, message = None, os.open("/mnt/message", os.O_RDWR)
    with open("/tmp/orders") as orders, open("/tmp/outcomes", "w", buffering=1) as outcomes:
        for order in orders:
            outcome = 0
            try:
                if order != "close\n":
                    connection = connection or connect("tee", Setup(anonymous_file("unused")))
                    outcome = os.pwrite(message, connection.exchange(os.pread(message, int(order), 0)), 0)
                elif connection:
                    connection.close()
                    connection = None
            except BLispError as error:
                outcome = error.message
            print(outcome, file=outcomes)


if __name__ == "__main__":
    main()
