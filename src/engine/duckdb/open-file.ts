import { open } from "node:fs/promises";
import type { FileScan } from "../../diff/file-set.ts";
import { DeltaCdcError } from "../../errors.ts";
import { type Footer, legacyCalendarOf, readFooter } from "../parquet/footer.ts";
import { scratchError } from "./errors.ts";
import type { DuckDbSession } from "./session.ts";

/** A data file that DuckDB can read until the session closes. */
export interface OpenFile {
  scan: FileScan;
  path: string;
  footer: Footer;
  /** Equal for files whose columns are stored alike, and so can be read by one projection. */
  layout: string;
  physicalRows: number;
  /** The rows that `scan` selects. */
  rows: number;
}

async function readLocalFooter(path: string, location: string): Promise<Footer> {
  const file = await open(path);
  try {
    const read = async (offset: number, length: number): Promise<Buffer> => {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
      return buffer.subarray(0, bytesRead);
    };
    return await readFooter({ location, sizeBytes: (await file.stat()).size, read });
  } finally {
    await file.close();
  }
}

function selectedRows({ rows, location }: FileScan, physicalRows: number): number {
  if (!rows) return physicalRows;
  const { bitmap, count } = rows.positions;
  const highest = bitmap.length * 8 + 23 - Math.clz32(bitmap.at(-1) ?? 0);
  if (count > 0 && highest >= physicalRows) {
    throw new DeltaCdcError({
      code: "INVALID_DELETION_VECTOR",
      kind: "unreadable",
      message: `A deletion vector names row ${highest} of ${location}, which has ${physicalRows} rows.`,
      remedy: "Restore the data file and its deletion vector from a backup.",
      details: { file: location },
    });
  }
  return rows.keep === "only" ? count : physicalRows - count;
}

export async function openFile(session: DuckDbSession, scan: FileScan): Promise<OpenFile> {
  const path = await session.localPath(scan.location);
  const footer = await readLocalFooter(path, scan.location).catch((error: unknown) =>
    Promise.reject(scratchError(error)),
  );
  const physicalRows = Number(footer.num_rows);
  const layout = JSON.stringify([footer.schema.slice(1), legacyCalendarOf(footer)]);
  return { scan, path, footer, layout, physicalRows, rows: selectedRows(scan, physicalRows) };
}
