"""Reads a share with the official client: PROFILE REQUEST... It prints each table's versions and changes."""

import json
import sys

import delta_sharing


def records(frame):
    return json.loads(frame.to_json(orient="records"))


def main(profile, *requests):
    client = delta_sharing.SharingClient(profile)
    schemas = [schema for share in client.list_shares() for schema in client.list_schemas(share)]
    names = [f"{t.share}.{t.schema}.{t.name}" for schema in schemas for t in client.list_tables(schema)]
    read = {}
    for request in map(json.loads, requests):
        url, is_delta = f"{profile}#{request['name']}", request["format"] == "delta"
        versions = range(request["versions"])
        rows = [records(delta_sharing.load_as_pandas(url, version=v, use_delta_format=is_delta)) for v in versions]
        changes = request["hasFeed"] and records(
            delta_sharing.load_table_changes_as_pandas(
                url, starting_version=0, ending_version=versions[-1], use_delta_format=is_delta
            )
        )
        read[request["name"]] = {"rows": rows, "changes": changes}
    print(json.dumps({"names": names, "read": read}))


if __name__ == "__main__":
    main(*sys.argv[1:])
