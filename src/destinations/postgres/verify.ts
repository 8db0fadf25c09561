/** Reads a mirror back for a verification. Its position and rows are read in one snapshot, so it can go on following. */
import type { Client } from "pg";
import { normalJson } from "../../datasets/json/normal-json.ts";
import { writeScratch } from "../../datasets/text/text-file.ts";
import { jsonValue } from "../../engine/duckdb/json.ts";
import type { Verified, VerifyWork } from "../copy.ts";
import { checkSameTable, compareWithTable, notLoaded, type ReadBack } from "../verification.ts";
import type { MirrorAddress } from "./address.ts";
import { columnOf } from "./catalog.ts";
import { findMirror } from "./find.ts";
import { isLive } from "./layout.ts";
import type { MirrorChoices } from "./options.ts";
import { comparedColumn, OUTPUT_SETTINGS } from "./verify-sql.ts";

interface VerifyContext extends VerifyWork {
  address: MirrorAddress;
  choices: MirrorChoices;
  inSnapshot<Result>(read: (client: Client) => Promise<Result>): Promise<Result>;
}

async function copyOut(client: Client, context: VerifyContext): Promise<ReadBack> {
  const { address, session, choices } = context;
  await client.query(OUTPUT_SETTINGS);
  const { record, shape } = await findMirror(client, address);
  if (!record || !shape) throw notLoaded(`${address.relation} is not loaded yet.`);
  const { layout, position } = record;
  checkSameTable(context, position, address.relation);
  const { to: copyTo } = await import("pg-copy-streams");
  const columns = layout.columns.map((column) => ({
    name: column.name,
    // Without keys the whole row is its key.
    pairs: layout.keys.length === 0 || layout.keys.includes(column.target),
    ...comparedColumn({ ...column, heldType: columnOf(shape, column.target)?.type ?? "" }, normalJson(session)),
  }));
  const values = columns.map(({ selected }) => selected);
  const rows = `SELECT ${values.join(", ")}, 0 FROM ${address.relation} mirror WHERE ${isLive(layout)}`;
  const copy = client.query(copyTo(`COPY (${rows}) TO STDOUT (FORMAT csv, FORCE_QUOTE *)`));
  const keys = layout.columns.flatMap(({ name, target }) => (layout.keys.includes(target) ? name : []));
  return {
    version: position.version,
    path: await writeScratch(session, ".csv", copy),
    columns: columns.map(({ name, pairs, parse, expected, parsedType }) => ({
      name,
      pairs,
      parse,
      expected: (sqlOf) => expected(sqlOf(name), choices),
      keyJson: pairs ? (value) => jsonValue(value, parsedType) : undefined,
    })),
    names: columns.map(({ name }) => name),
    where: layout.where,
    skipsNullIn: choices.nullKeys === "skip" ? keys : [],
  };
}

export async function verifyMirror(context: VerifyContext): Promise<Verified> {
  context.onProgress("Reading the mirror");
  const held = await context.session.waitForNetwork(() => context.inSnapshot((client) => copyOut(client, context)));
  return compareWithTable(context, held);
}
