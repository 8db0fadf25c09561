/** SQL functions that decode what DuckDB's Parquet reader refuses or gets wrong, with the values that Spark gives. */
import { BLOB, DuckDBBlobValue, DuckDBTimestampValue, type DuckDBValue, TIMESTAMP, VARCHAR } from "@duckdb/node-api";
import type { Connection } from "./connection.ts";

export const LOSSY_TEXT = "lossy_text";
export const INT96_TIMESTAMP = "int96_timestamp";

const JULIAN_DAY_OF_1970 = 2_440_588n;
const DAY_MICROS = 86_400_000_000n;

/** Each malformed sequence becomes U+FFFD. Java, unlike Node.js, counts an encoded surrogate as one sequence. */
function lossyText(bytes: Buffer): string {
  return Buffer.from(bytes.toString("latin1").replace(/\xed[\xa0-\xbf][\x80-\xbf]?/g, "\xff"), "latin1").toString();
}

/** Both parts are signed, and the sum wraps: Spark's does when it writes a year after 287,000, and again when it reads. */
function int96Timestamp(bytes: Buffer): DuckDBTimestampValue {
  const days = BigInt(bytes.readInt32LE(8)) - JULIAN_DAY_OF_1970;
  return new DuckDBTimestampValue(BigInt.asIntN(64, days * DAY_MICROS + bytes.readBigInt64LE(0) / 1000n));
}

const overBytes = (decode: (bytes: Buffer) => DuckDBValue) => (value: DuckDBValue) =>
  value instanceof DuckDBBlobValue ? decode(Buffer.from(value.bytes)) : null;

export function registerByteFunctions(session: Connection): void {
  session.registerFunction(LOSSY_TEXT, BLOB, VARCHAR, overBytes(lossyText));
  session.registerFunction(INT96_TIMESTAMP, BLOB, TIMESTAMP, overBytes(int96Timestamp));
}
