/** Scans of a remote file's excerpts, against the same scans of the whole file on disk. */
import { appendFileSync, copyFileSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { DuckDbEngine } from "../../../../src/engine/duckdb/engine.ts";
import { scanFileSet, scanOpenFiles } from "../../../../src/engine/duckdb/scan.ts";
import {
  chunkMetadataOf,
  editFooter,
  FILE,
  type FooterEdit,
  ROW_GROUP,
} from "../../../../src/engine/parquet/footer-edits.ts";
import { numberAt, structsAt, type ThriftStruct, WIRE } from "../../../../src/engine/parquet/thrift.ts";
import type { DataType, Field } from "../../../../src/model/data-types.ts";
import type { FileScan, FileSet } from "../../../../src/model/file-set.ts";
import { createStorage } from "../../../../src/storage/create.ts";
import { folderAsBucket } from "../../../support/folder-bucket.ts";
import { temporaryFolder } from "../../../support/folders.ts";

const GROUP_ROWS = 2048;
const ROWS = 10 * GROUP_ROWS;
const [LONG, STRING] = [{ kind: "long" }, { kind: "string" }] as const;
const COLUMNS: [name: string, type: DataType, sql: string][] = [
  ["id", LONG, "i"],
  ["noise", STRING, "sha256(i::VARCHAR) || sha256((-i)::VARCHAR)"],
  ["word", STRING, "if(i % 7 = 0, NULL, 'w' || i % 13)"],
  ["list", { kind: "array", element: LONG }, "range(i, i + i % 4)"],
  [
    "pair",
    {
      kind: "struct",
      fields: [
        { name: "a", type: LONG, nullable: true },
        { name: "b", type: STRING, nullable: true },
      ],
    },
    "{a: i * 3, b: md5(i::VARCHAR)}",
  ],
  ["tags", { kind: "map", key: STRING, value: LONG }, "map(['k'], [i % 5])"],
  ["nothing", LONG, "NULL::BIGINT"],
];
const FIELDS = COLUMNS.map(([name, type]): Field => ({ name, type, nullable: true }));
const FORMS = ["COMPRESSION uncompressed", "COMPRESSION snappy", "COMPRESSION zstd, PARQUET_VERSION v2"];

const { folder, storage, requests, cache } = folderAsBucket();
const local = createStorage({ cacheDir: temporaryFolder() });
const openOn = (sources: typeof local | typeof storage) =>
  DuckDbEngine.open({ sources, store: local, scratchDir: temporaryFolder() });
const [remoteEngine, localEngine] = [await openOn(storage), await openOn(local)];
afterAll(() => Promise.all([remoteEngine.close(), localEngine.close()]));

for (const [index, form] of FORMS.entries()) {
  const rows = `SELECT ${COLUMNS.map(([name, , sql]) => `${sql} AS ${name}`)} FROM range(${ROWS}) AS t(i)`;
  const options = `${form}, ROW_GROUP_SIZE ${GROUP_ROWS}`;
  await localEngine.run((session) => session.execute(`COPY (${rows}) TO '${folder}/${index}.parquet' (${options})`));
}

function only(positions: number[], keep: "only" | "except" = "only"): FileScan["rows"] {
  const bitmap = new Uint8Array((Math.max(...positions) >> 3) + 1);
  for (const position of positions) bitmap[position >> 3] |= 1 << (position & 7);
  return { keep, positions: { bitmap, count: new Set(positions).size } };
}

function setOf(root: string, name: string, fields: Field[], rows?: FileScan["rows"]): FileSet {
  const file = { location: `${root}/${name}`, sizeBytes: statSync(join(folder, name)).size, partitionValues: {}, rows };
  return { fields, matchBy: "name", files: [file], leavesOutColumns: true };
}

/** What the scan gives remotely and on disk, as text or as an error's code, and the share of the file that it fetched. */
async function bothWays(name: string, fields: Field[], rows?: FileScan["rows"]) {
  const read = (engine: DuckDbEngine, root: string) =>
    engine
      .run(async (session) => {
        const scan = await scanFileSet(session, setOf(root, name, fields, rows));
        const row = `CAST(row(${fields.map((_, index) => `c${index}`)}) AS VARCHAR)`;
        const [{ text }] = await session.rows(
          `SELECT string_agg(${row}, ';' ORDER BY pos) AS text FROM ${scan.relation}`,
        );
        return `${scan.rows} rows: ${text}`;
      })
      .catch((error) => error.code);
  await cache.dropAll();
  requests.length = 0;
  const [remote, plain] = [await read(remoteEngine, "s3://lake"), await read(localEngine, folder)];
  const bytes = requests.reduce((sum: number, request) => sum + (request === "HEAD" ? 0 : request), 0);
  return { remote, plain, share: bytes / statSync(join(folder, name)).size };
}

test("any columns and rows are those of the whole file", async () => {
  const nearEdge = fc.tuple(fc.integer({ min: 1, max: 9 }), fc.integer({ min: -9, max: 9 }));
  const position = fc.oneof(
    fc.nat(ROWS - 1),
    nearEdge.map(([group, step]) => group * GROUP_ROWS + step),
  );
  const selection = fc.tuple(
    fc.array(position, { minLength: 1, maxLength: 6 }),
    fc.constantFrom("only", "only", "except"),
  );
  const absent: Field = { name: "absent", type: LONG, nullable: true };
  const shares: number[] = [];
  const property = fc.asyncProperty(
    fc.nat(FORMS.length - 1),
    fc.shuffledSubarray([...FIELDS, absent], { minLength: 1 }),
    fc.option(selection),
    async (form, fields, selected) => {
      const { remote, plain, share } = await bothWays(
        `${form}.parquet`,
        fields,
        selected ? only(...selected) : undefined,
      );
      expect(plain).toMatch(/^\d+ rows: \(/);
      expect(remote === plain).toBe(true);
      shares.push(share);
    },
  );
  await fc.assert(property, { seed: 17, numRuns: process.env.CI ? 30 : 60 });
  expect(shares.filter((share) => share > 0.03 && share < 0.7).length).toBeGreaterThan(shares.length / 3);
});

test("two small columns, or rows of one row group in ten, take a fraction of the bytes", async () => {
  copyFileSync(join(folder, "1.parquet"), join(folder, "fresh.parquet"));
  expect((await bothWays("fresh.parquet", [FIELDS[0], FIELDS[2]])).share).toBeLessThan(0.15);
  expect((await bothWays("fresh.parquet", FIELDS, only([5000, 5001]))).share).toBeLessThan(0.15);
});

function add(struct: ThriftStruct, id: number, amount: number): void {
  struct.set(id, { type: WIRE.i64, value: BigInt((numberAt(struct, id) ?? 0) + amount) });
}
const firstChunk = (footer: ThriftStruct) => chunkMetadataOf(footer)[0];

test.each<[string, FooterEdit]>([
  ["a chunk as shorter than it is", (footer) => add(firstChunk(footer), 7, -40)],
  ["a chunk as longer than it is", (footer) => add(firstChunk(footer), 7, 40)],
  ["a chunk as outside the file", (footer) => add(firstChunk(footer), 7, 2 ** 30)],
  ["a row group as having fewer rows", (footer) => add(structsAt(footer, FILE.rowGroups)[0], ROW_GROUP.rows, -5)],
])("a footer that gives %s changes nothing", async (what, edit) => {
  const name = `${what.replaceAll(" ", "-")}.parquet`;
  copyFileSync(join(folder, "0.parquet"), join(folder, name));
  const bytes = readFileSync(join(folder, name));
  appendFileSync(join(folder, name), editFooter(bytes.subarray(-8 - bytes.readUInt32LE(bytes.length - 8)), [edit]));
  const { remote, plain, share } = await bothWays(name, [FIELDS[0]], only([2047, 9000]));
  expect(remote).toBe(plain);
  expect(share).toBeGreaterThanOrEqual(1);
});

test("a deletion vector that names a row past the end is refused", async () => {
  expect((await bothWays("0.parquet", FIELDS, only([3, ROWS]))).remote).toBe("INVALID_DELETION_VECTOR");
});

test("a column that was not fetched can't be read, not even as null", async () => {
  await cache.dropAll();
  const set = setOf("s3://lake", "2.parquet", [FIELDS[0]]);
  const reading = remoteEngine.run(async (session) => {
    const { files } = await scanFileSet(session, set);
    return scanOpenFiles(session, { ...set, fields: FIELDS }, files);
  });
  await expect(reading).rejects.toThrow('"noise" of s3://lake/2.parquet was not fetched');
});
