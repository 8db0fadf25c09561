import type { Scan } from "../engine/engine.ts";
import type { Field } from "../model/data-types.ts";
import type { DatasetFormat } from "./dataset.ts";

/** From the SQL of one value to the SQL of another. */
export type Rewrite = (text: string) => string;

/** The cells of a column whose type was guessed, as its file has them. */
export interface WrittenColumn {
  /** The column of the relation that holds them. */
  text: string;
  /** Whether a cell and one of the other side may differ, and yet have the same value. */
  mayHideChange: boolean;
}

/** What a database knows of its columns besides their types. */
export interface DatabaseFacts {
  /** By the relation's column, such as `c2`: its type as the database declares it, and how to read what the database exports for it. */
  declared?: Map<string, { type: string; fromExport?: Rewrite }>;
  /** The relation's columns, such as `c2`, that are null because the role may not read them, or we can't. */
  unreadColumns?: string[];
}

/** A dataset's rows in a session, with a type for every column. */
export interface TypedDataset extends Scan, DatabaseFacts {
  fields: Field[];
  /** By the relation's column, such as `c2`. */
  written?: Map<string, WrittenColumn>;
  /** Rows that the relation leaves out, as the other side has the very same. */
  skippedRows?: number;
}

export interface OpenDataset extends TypedDataset {
  /** Safe to show: it holds no password. */
  name: string;
  format: DatasetFormat;
  /** The version of a Delta table. */
  version?: number;
}
