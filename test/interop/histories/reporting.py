"""The writer's side of follow.ts."""

import json
import sys

from json_values import json_rows


class Reporter:
    """`read(version)` gives that version's rows and its schema as JSON, by the writer's own reader."""

    def __init__(self, location, read):
        self.location = location
        self.read = read
        self.version = -1

    def report(self, latest, every_version=True):
        """Prints the versions up to `latest`, and waits until the service has captured them."""
        if latest == self.version:
            return
        numbers = range(self.version + 1 if every_version else latest, latest + 1)
        versions = [{"version": number, "rows": json_rows(*self.read(number))} for number in numbers]
        name = self.location.rsplit("/", 1)[1]
        print(json.dumps({"name": name, "location": self.location, "versions": versions}), flush=True)
        self.version = latest
        if not sys.stdin.readline():
            sys.exit("The test has stopped.")
