/** The limits on a table's width and on the size of one row. docs/delta-support.md states them. */

import { DeltaCdcError } from "../foundation/errors.ts";
import type { DataType, Field } from "../model/data-types.ts";

export const MAX_COLUMNS = 10_000;
/** An update holds two rows, and must fit in one JavaScript string. */
const MAX_ROW_BYTES = 256_000_000;
const MAX_ROW_SHARE_OF_MEMORY = 1 / 32;
const MAX_PAGE_SHARE_OF_MEMORY = 3 / 4;

const megabytes = (bytes: number): string => `${Number((bytes / 1e6).toPrecision(3))} MB`;

function leafCount(type: DataType): number {
  if (type.kind === "struct") return type.fields.reduce((sum, field) => sum + leafCount(field.type), 0);
  if (type.kind === "map") return leafCount(type.key) + leafCount(type.value);
  return type.kind === "array" ? leafCount(type.element) : 1;
}

/** Each field of a struct counts as a column. */
export function checkColumnCount(fields: Field[]): void {
  const columns = leafCount({ kind: "struct", fields });
  if (columns <= MAX_COLUMNS) return;
  throw new DeltaCdcError({
    code: "SIZE_LIMIT_EXCEEDED",
    message: `${columns} columns would be captured, counting nested fields, and the limit is ${MAX_COLUMNS}.`,
    remedy: "Choose fewer with `columns`.",
    details: { columns, limit: MAX_COLUMNS },
  });
}

export function checkRowSize(bytes: number, file: string, memoryLimitBytes: number): void {
  const limit = Math.floor(Math.min(memoryLimitBytes * MAX_ROW_SHARE_OF_MEMORY, MAX_ROW_BYTES));
  if (bytes <= limit) return;
  const raise = `Raise the memory limit to ${megabytes((1.01 * bytes) / MAX_ROW_SHARE_OF_MEMORY)}, or leave`;
  throw new DeltaCdcError({
    code: "SIZE_LIMIT_EXCEEDED",
    message: `A row of ${file} takes ${megabytes(bytes)}, and the limit is ${megabytes(limit)}.`,
    remedy: `${bytes > MAX_ROW_BYTES ? "Leave" : raise} the long column out with \`columns\`.`,
    details: { file, bytes, limit },
  });
}

/** DuckDB decodes 2,048 rows of a column at once, and holds all the Parquet pages that they lie in. */
export function checkPageSize(bytes: number, file: string, memoryLimitBytes: number): void {
  const limit = Math.floor(memoryLimitBytes * MAX_PAGE_SHARE_OF_MEMORY);
  if (bytes <= limit) return;
  throw new DeltaCdcError({
    code: "SIZE_LIMIT_EXCEEDED",
    message: `The Parquet pages that hold 2,048 rows of one column of ${file} take ${megabytes(bytes)}, and the limit is ${megabytes(limit)}.`,
    remedy: `Raise the memory limit to ${megabytes((1.01 * bytes) / MAX_PAGE_SHARE_OF_MEMORY)}, or leave the long column out with \`columns\`.`,
    details: { file, bytes, limit },
  });
}
