import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { countDistinct } from "../../../src/engine/count-distinct.ts";
import { copyToParquet } from "../../../src/engine/duckdb/parquet-output.ts";
import { withBytes } from "../../../src/engine/parquet/fetch.ts";
import { readFooter } from "../../../src/engine/parquet/footer.ts";
import { decodedBytes, STRING_HEADER_BYTES } from "../../../src/engine/parquet/sizes.ts";
import { STRING } from "../../../src/model/common-type.ts";
import { openEngines } from "../../support/engines.ts";
import { temporaryFolder } from "../../support/folders.ts";

async function openSession() {
  const engines = await openEngines(temporaryFolder(), {});
  const session = await engines.duckDb.openSession();
  onTestFinished(() => session.close().then(engines.close));
  return session;
}

test("codes whose hashes collide are counted as distinct, and a repeated one is not", async () => {
  const session = await openSession();
  const codes = (last: number) =>
    `(SELECT printf('%08d-LN-%04d', least(n, ${last}) // 50, least(n, ${last}) % 50) AS c0 FROM range(50000) t(n))`;
  const found = async (last: number) =>
    (await countDistinct(session, [{ index: 0, type: STRING }], codes(last)))?.found;
  expect([await found(49_999), await found(49_998)]).toEqual([50_000, 49_999]);
});

test.each([7, 2000])("a column of five words of %i bytes is estimated at about its decoded size", async (bytes) => {
  const [session, path, rows] = [await openSession(), join(temporaryFolder(), "words.parquet"), 20_000];
  await copyToParquet(
    session,
    `SELECT repeat(chr(65 + CAST(hash(n) % 5 AS INTEGER)), ${bytes}) FROM range(${rows}) t(n)`,
    path,
  );
  const footer = await withBytes(path, path, readFooter);
  const ratio = decodedBytes(footer.row_groups[0]?.columns[0]?.meta_data) / (rows * (bytes + STRING_HEADER_BYTES));
  expect(ratio).toBeGreaterThanOrEqual(1);
  expect(ratio).toBeLessThan(2);
});
