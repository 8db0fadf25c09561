"""Spells the values of another Delta reader as events do, guided by the table's schema JSON."""

import base64
import datetime
import json
import math
import struct


def floating(value, kind):
    if not math.isfinite(value):
        return json.dumps(value)
    if kind == "double":
        return value
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 10))
    return next(c for c in candidates if abs(c) < 3.4028235677e38 and struct.pack("f", c) == struct.pack("f", value))


def primitive(value, kind):
    if kind in ("float", "double"):
        return floating(value, kind)
    if kind.startswith("decimal"):
        return f"{value:.{int(kind.rstrip(')').split(',')[1])}f}"
    if kind.startswith("timestamp"):
        if value.tzinfo:
            value = value.astimezone(datetime.UTC).replace(tzinfo=None)
        return value.isoformat(timespec="microseconds") + ("Z" if kind == "timestamp" else "")
    if kind == "date":
        return value.isoformat()
    if kind == "binary":
        return base64.b64encode(value).decode()
    return json.loads(value.toJson()) if kind == "variant" else value


def json_value(value, kind):
    if value is None:
        return None
    if isinstance(kind, str):
        return primitive(value, kind)
    if kind["type"] == "struct":
        return {field["name"]: json_value(value[field["name"]], field["type"]) for field in kind["fields"]}
    if kind["type"] == "array":
        return [json_value(item, kind["elementType"]) for item in value]
    entries = value.items() if isinstance(value, dict) else value
    pairs = [(json_value(key, kind["keyType"]), json_value(item, kind["valueType"])) for key, item in entries]
    return dict(pairs) if kind["keyType"] == "string" else [{"key": key, "value": item} for key, item in pairs]


def json_rows(rows, schema_json):
    schema = json.loads(schema_json)
    return [json_value(row, schema) for row in rows]
