/**
 * Checks the two counts in a footer that DuckDB's reader acts on whatever the query. It stops at a row group's count of
 * rows, and gives nulls, without reading, for a column chunk whose count of nulls equals its count of values.
 */
import { type ColumnMetaData, parquetSchema, type RowGroup, type SchemaTree } from "hyparquet";
import { type ByteSource, type Footer, notParquet } from "./footer.ts";
import { countValues, type Page, pagesOf } from "./pages.ts";

/** A chunk of nulls is a few bytes for each page. */
const MAX_NULL_CHUNK_BYTES = 64 * 1024;

/** For each leaf of the schema, whether it has one value for each row. */
function flatLeaves({ element, children }: SchemaTree, isFlat = true): boolean[] {
  const staysFlat = isFlat && element.repetition_type !== "REPEATED";
  return children.length === 0 ? [staysFlat] : children.flatMap((child) => flatLeaves(child, staysFlat));
}

const flatLeavesOf = (footer: Footer) => parquetSchema(footer).children.flatMap((column) => flatLeaves(column));

/** The chunks that have one value for each row, and pass `test`. */
function flatChunks(footer: Footer, test: (chunk: ColumnMetaData, group: RowGroup, leaf: number) => boolean) {
  const isFlat = flatLeavesOf(footer);
  return footer.row_groups.flatMap((group) =>
    group.columns.flatMap(({ meta_data: chunk }, leaf) =>
      chunk && isFlat[leaf] && test(chunk, group, leaf) ? [{ chunk, group }] : [],
    ),
  );
}

const disagrees = (chunk: ColumnMetaData, group: RowGroup): boolean => chunk.num_values !== group.num_rows;

export const hasDoubtfulRowCounts = (footer: Footer): boolean => flatChunks(footer, disagrees).length > 0;

/** Sets the counts of a row group and of its chunks by their pages. Says whether any was wrong. */
async function recount(source: ByteSource, group: RowGroup, flat: ColumnMetaData): Promise<boolean> {
  let wasWrong = false;
  for (const chunk of group.columns.flatMap(({ meta_data }) => meta_data ?? [])) {
    const values = await countValues(source, chunk);
    if (values === undefined && chunk === flat)
      throw notParquet(source.location, "its row counts disagree, and its pages can't be counted");
    wasWrong ||= BigInt(values ?? chunk.num_values) !== chunk.num_values;
    chunk.num_values = BigInt(values ?? chunk.num_values);
  }
  wasWrong ||= disagrees(flat, group);
  group.num_rows = flat.num_values;
  return wasWrong;
}

/** Checks each row group's count against its chunks', and the smallest chunk's pages. Says whether it corrected any. */
export async function correctRowCounts(source: ByteSource, footer: Footer): Promise<boolean> {
  const isFlat = flatLeavesOf(footer);
  let wasWrong = false;
  for (const group of footer.row_groups) {
    const flat = group.columns.flatMap(({ meta_data: chunk }, leaf) => (chunk && isFlat[leaf] ? [chunk] : []));
    if (flat.length === 0) continue;
    const smallest = flat.reduce((a, b) => (b.total_compressed_size < a.total_compressed_size ? b : a));
    const rows = BigInt((await countValues(source, smallest)) ?? group.num_rows);
    if (rows === group.num_rows && !flat.some((chunk) => disagrees(chunk, group))) continue;
    if (await recount(source, group, smallest)) wasWrong = true;
  }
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
