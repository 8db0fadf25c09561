/** Replies in the form of Databricks' API reference. The open-source server has no constraints and no views. */
import { expect, onTestFinished, test } from "vitest";
import { openWorkspace } from "../../../../src/library/workspace.ts";
import { configWith } from "../../../support/config.ts";
import { useCatalog } from "./rig.ts";

const rig = useCatalog();

async function sourcesFor(scope: string) {
  const workspace = await openWorkspace({ config: configWith({ scope, url: rig.catalog.url, tokenEnv: "UC_TOKEN" }) });
  onTestFinished(workspace.close);
  return workspace.sources;
}

test("a table gives the primary key that its catalog declares, in the key's order", async () => {
  const foreign = { foreign_key_constraint: { name: "fk", child_columns: ["sku"], parent_table: "main.k.items" } };
  const primary = { primary_key_constraint: { name: "pk", child_columns: ["order_id", "line"], rely: true } };
  rig.catalog.put("main.k.lines", "/t").constraints = [foreign, primary];
  rig.catalog.put("main.k.notes", "/t").constraints = [foreign];
  rig.catalog.put("main.k.plain", "/t");
  const sources = await sourcesFor("uc://main");
  const keys = ["lines", "notes", "plain"].map((name) => sources.open(`uc://main.k.${name}`).primaryKey?.());
  expect(await Promise.all(keys)).toEqual([["order_id", "line"], undefined, undefined]);
});

test("a schema's tables come with their formats, also where a connection reaches only one of them", async () => {
  rig.catalog.put("main.f.a", "/t");
  rig.catalog.put("main.f.b", "/t").format = "CSV";
  rig.catalog.put("main.f.c", "/t").format = "PARQUET";
  const formatsFor = async (scope: string) =>
    (await (await sourcesFor(scope)).browse("uc", ["main", "f"])).map(({ name, format }) => `${name} ${format}`);
  expect(await formatsFor("uc://main")).toEqual(["a DELTA", "b CSV", "c PARQUET"]);
  expect(await formatsFor("uc://main.f.b")).toEqual(["b CSV"]);
});
