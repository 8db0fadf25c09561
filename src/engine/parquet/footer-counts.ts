/**
 * Checks the two counts in a footer that DuckDB's reader acts on whatever the query. It stops at a row group's count of
 * rows, and gives nulls, without reading, for a column chunk whose count of nulls equals its count of values.
 */
import { type ColumnMetaData, parquetSchema, type RowGroup } from "hyparquet";
import { depthsOf } from "./columns.ts";
import { type ByteSource, type Footer, notParquet } from "./footer.ts";
import { countListRows } from "./list-rows.ts";
import { countValues, type Page, pagesOf } from "./pages.ts";

/** A chunk of nulls is a few bytes for each page. */
const MAX_NULL_CHUNK_BYTES = 64 * 1024;

const leafDepthsOf = (footer: Footer) => parquetSchema(footer).children.flatMap((column) => depthsOf(column));

/** The chunks that have one value for each row, and pass `test`. */
function flatChunks(footer: Footer, test: (chunk: ColumnMetaData, group: RowGroup, leaf: number) => boolean) {
  const depths = leafDepthsOf(footer);
  return footer.row_groups.flatMap((group) =>
    group.columns.flatMap(({ meta_data: chunk }, leaf) =>
      chunk && depths[leaf] === 0 && test(chunk, group, leaf) ? [{ chunk, group }] : [],
    ),
  );
}

const disagrees = (chunk: ColumnMetaData, group: RowGroup): boolean => chunk.num_values !== group.num_rows;

export const hasDoubtfulRowCounts = (footer: Footer): boolean => flatChunks(footer, disagrees).length > 0;

/** Sets the counts of a row group's chunks by their pages. Says whether any was wrong. */
async function recountValues(source: ByteSource, group: RowGroup): Promise<boolean> {
  let wasWrong = false;
  for (const chunk of group.columns.flatMap(({ meta_data }) => meta_data ?? [])) {
    const values = BigInt((await countValues(source, chunk)) ?? chunk.num_values);
    wasWrong ||= values !== chunk.num_values;
    chunk.num_values = values;
  }
  return wasWrong;
}

/** Counts the rows in the pages of the cheapest chunk, and compares the footer's counts. Says whether it corrected any. */
async function correctGroup(source: ByteSource, group: RowGroup, depths: number[]): Promise<boolean> {
  const all = group.columns.flatMap(({ meta_data: chunk }, leaf) => (chunk ? { chunk, depth: depths[leaf] ?? 0 } : []));
  if (all.length === 0) return false;
  const flat = all.filter(({ depth }) => depth === 0);
  const { chunk, depth } = (flat.length > 0 ? flat : all).reduce((a, b) =>
    b.chunk.total_compressed_size < a.chunk.total_compressed_size ? b : a,
  );
  const rows = await (depth === 0 ? countValues(source, chunk) : countListRows(source, chunk, depth));
  const isMiscounted = rows !== undefined && BigInt(rows) !== group.num_rows;
  // Even an empty list counts as one value.
  const chunksDisagree =
    flat.some((one) => disagrees(one.chunk, group)) || all.some((one) => one.chunk.num_values < group.num_rows);
  if (!isMiscounted && !chunksDisagree) return false;
  if (rows === undefined) throw notParquet(source.location, "its row counts disagree, and its pages can't be counted");
  group.num_rows = BigInt(rows);
  return (await recountValues(source, group)) || isMiscounted;
}

/** Checks each row group's count against its chunks' and its pages. Says whether it corrected any. */
export async function correctRowCounts(source: ByteSource, footer: Footer): Promise<boolean> {
  const depths = leafDepthsOf(footer);
  let wasWrong = false;
  for (const group of footer.row_groups) if (await correctGroup(source, group, depths)) wasWrong = true;
  footer.num_rows = footer.row_groups.reduce((sum, group) => sum + group.num_rows, 0n);
  return wasWrong;
}

/** The least that the definition levels of a page can take: their length, and one run with its count and its level. */
const leastLevelBytes = ({ values }: Page): number => 4 + Math.ceil((2 * values).toString(2).length / 7) + 1;

function holdOnlyNulls(pages: Page[]): boolean {
  const hasEntries = pages.some((page) => page.isDictionary && page.values > 0);
  return pages.every((page) => {
    if (page.isDictionary) return true;
    if (page.nulls !== undefined) return page.nulls === page.values;
    return page.usesDictionary ? !hasEntries : page.uncompressedBytes <= leastLevelBytes(page);
  });
}

/** Whether a chunk claims to hold only nulls, and its page headers don't prove it. `isRead` picks the leaves to check. */
export async function hasUnprovedNulls(source: ByteSource, footer: Footer, isRead: (leaf: number) => boolean) {
  const claims = flatChunks(
    footer,
    ({ statistics, num_values }, _, leaf) =>
      num_values > 0n && (statistics?.null_count ?? 0n) >= num_values && isRead(leaf),
  );
  for (const { chunk } of claims) {
    if (chunk.total_compressed_size > MAX_NULL_CHUNK_BYTES) return true;
    const { pages, isWhole } = await pagesOf(source, chunk);
    if (!isWhole || !holdOnlyNulls(pages)) return true;
  }
  return false;
}
