import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import type { RowSet } from "../../../../src/model/row-set.ts";
import type { DeletionVector } from "../../../../src/sources/delta/model.ts";
import { temporaryFolder } from "../../../support/folders.ts";
import { encodeZ85, writeVector } from "../../../support/table-writer/deletion-vector.ts";
import { coded, open } from "./logs.ts";

function read(location: string, deletionVector?: DeletionVector, numRecords?: number): Promise<RowSet> {
  const file = { location: "/t/data.parquet", sizeBytes: 1, partitionValues: {}, deletionVector, numRecords };
  return open({ location }).deletedRows(file);
}

function positionsOf({ bitmap }: RowSet): number[] {
  return [...bitmap].flatMap((byte, at) =>
    [0, 1, 2, 3, 4, 5, 6, 7].filter((bit) => (byte >> bit) & 1).map((bit) => at * 8 + bit),
  );
}

function stored(positions: number[]) {
  const folder = temporaryFolder();
  const vector = writeVector(folder, positions, "u");
  return { folder, vector, path: join(folder, readdirSync(folder).join()) };
}

function inline(hex: string, cardinality: number): DeletionVector {
  const bytes = Buffer.from(hex.replaceAll(" ", ""), "hex");
  return { storageType: "i", pathOrInlineDv: encodeZ85(bytes), sizeInBytes: bytes.length, cardinality };
}

test("the protocol's inline example has the rows that it states", async () => {
  const pathOrInlineDv = "wi5b=000010000siXQKl0rr91000f55c8Xg0@@D72lkbi5=-{L";
  const rows = await read("/t", { storageType: "i", pathOrInlineDv, sizeInBytes: 40, cardinality: 6 });
  expect(positionsOf(rows)).toEqual([3, 4, 7, 11, 18, 29]);
});

test("the protocol's example of a prefixed file is found, and read at its offset", async () => {
  const { folder, vector, path } = stored([1, 9]);
  mkdirSync(join(folder, "ab"));
  const shifted = Buffer.concat([Buffer.from([1, 0, 0]), readFileSync(path)]);
  writeFileSync(join(folder, "ab", "deletion_vector_d2c639aa-8816-431a-aaf6-d3fe2512ff61.bin"), shifted);
  const rows = await read(folder, { ...vector, pathOrInlineDv: "ab^-aqEH.-t@S}K{vb[*k^", offset: 4 });
  expect(positionsOf(rows)).toEqual([1, 9]);
});

test.each(["i", "u", "p"] as const)("storage type %s holds sparse, dense and consecutive rows", async (storageType) => {
  const folder = join(temporaryFolder(), "a b%");
  mkdirSync(folder);
  const series = (length: number, start: number, step: number) => Array.from({ length }, (_, n) => start + n * step);
  const positions = [0, 7, 65_535, ...series(9000, 65_536, 3), ...series(70_000, 140_000, 1)];
  const rows = await read(folder, writeVector(folder, positions, storageType));
  expect(rows.count).toBe(positions.length);
  expect(positionsOf(rows).join()).toBe(positions.join());
});

test("three million positions take one bit a row", async () => {
  const folder = temporaryFolder();
  const odd = new Uint32Array(3_000_000).map((_, n) => 2 * n + 1);
  const { bitmap, count } = await read(folder, writeVector(folder, odd, "u"));
  expect(count).toBe(3_000_000);
  expect(Buffer.alloc(750_000, 0b1010_1010).equals(bitmap)).toBe(true);
});

test("no vector, and an empty one, delete nothing", async () => {
  for (const vector of [undefined, writeVector("/t", [], "i"), inline("d1d33964 00000000 00000000", 0)]) {
    expect((await read("/t", vector)).count).toBe(0);
  }
});

test("every flipped bit and every cut of a vector's file is refused", async () => {
  const { folder, vector, path } = stored([2, 5, 11]);
  const whole = readFileSync(path);
  for (let at = 0; at < whole.length; at++) {
    for (const damaged of [
      whole.subarray(0, at),
      whole.map((byte, index) => byte ^ (index === at ? 1 << (at % 8) : 0)),
    ]) {
      writeFileSync(path, damaged);
      await expect(read(folder, vector)).rejects.toMatchObject(coded("INVALID_DELETION_VECTOR", path));
    }
  }
  rmSync(path);
  await expect(read(folder, vector)).rejects.toMatchObject(coded("FILE_NOT_FOUND", path));
});

test.each([
  ["where the log says 3", { ...writeVector("/t", [1, 2], "i"), cardinality: 3 }, undefined],
  ["limit of 2147483648 rows", writeVector("/t", [2 ** 31], "i"), undefined],
  ["past the limit", inline("d1d33964 01000000 00000000 01000000 3a300000 01000000 00000000 10000000 0500", 1), 9],
  ["out of order", inline("d1d33964 01000000 00000000 00000000 3a300000 01000000 00000100 10000000 0500 0300", 2), 9],
  ["magic number", inline("00000000 00000000", 0), undefined],
])("a vector is refused with the words %j", async (words, vector, numRecords) => {
  await expect(read("/t", vector, numRecords)).rejects.toMatchObject(coded("INVALID_DELETION_VECTOR", words));
});

test("the last block of an inline vector may be padded as Rust's z85 crate pads it", async () => {
  // 34 bytes that end in 03 00, the position 3. 0x0300 is 9 * 85 + 3, and each # stands for a byte that is not there.
  const vector = inline("d1d33964 01000000 00000000 00000000 3a300000 01000000 00000000 10000000 0300", 1);
  const ending = (block: string) => ({ ...vector, pathOrInlineDv: vector.pathOrInlineDv.slice(0, -5) + block });
  expect(positionsOf(await read("/t", vector))).toEqual([3]);
  expect(positionsOf(await read("/t", ending("##093")))).toEqual([3]);
  for (const block of ["###03", "##a00", "#####", "$0000"]) {
    await expect(read("/t", ending(block))).rejects.toMatchObject(coded("INVALID_DELETION_VECTOR", "Z85"));
  }
});
