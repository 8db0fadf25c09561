/** Which reader versions and table features can be read. A feature that is not listed is refused by name. */

import { excerpt } from "../../foundation/errors.ts";
import { sameName } from "../../foundation/names.ts";
import { invalidLog, unsupportedFeature } from "./errors.ts";
import { countOf, type JsonObject, textsOf } from "./json-shape.ts";

const MAX_READER_VERSION = 3;

/** Writer-only features don't appear here. `log-end.ts` has the few that a reader must heed. */
export const READER_FEATURES: ReadonlyMap<string, "supported" | "catalog-managed"> = new Map([
  ["catalogManaged", "catalog-managed"],
  ["catalogOwned-preview", "catalog-managed"],
  ["columnMapping", "supported"],
  ["deletionVectors", "supported"],
  ["geospatial", "supported"],
  ["intervalTypes", "supported"],
  ["redirectReaderWriter-preview", "supported"],
  ["timestampNanos", "supported"],
  ["timestampNtz", "supported"],
  ["timestampWithoutTimezone", "supported"],
  ["typeWidening", "supported"],
  ["typeWidening-preview", "supported"],
  ["v2Checkpoint", "supported"],
  ["vacuumProtocolCheck", "supported"],
  ["variantShredding", "supported"],
  ["variantShredding-preview", "supported"],
  ["variantType", "supported"],
  ["variantType-preview", "supported"],
]);

export type MappingSupport = "readers" | "only-writers" | "nobody";

/** Spark reads these names in any letter case. */
function supportOf(feature: string) {
  return [...READER_FEATURES].find(([name]) => sameName(name, feature))?.[1];
}

/** Throws unless a table with this `protocol` action can be read, and says of whom it demands column mapping. */
export function checkProtocol(protocol: JsonObject, allowCatalogManaged: boolean): MappingSupport {
  const version = countOf(protocol.minReaderVersion, "protocol.minReaderVersion");
  const features = textsOf(protocol.readerFeatures, "protocol.readerFeatures");
  const unknown = features.filter((feature) => !supportOf(feature));
  const needs = [
    ...(version > MAX_READER_VERSION ? [`reader version ${version}`] : []),
    ...unknown.slice(0, 10).map((feature) => `the reader feature ${excerpt(feature)}`),
  ];
  if (needs.length > 0) {
    throw unsupportedFeature(
      unknown[0]?.slice(0, 200) ?? `minReaderVersion ${version}`,
      `The table needs ${needs.join(" and ")}, which delta-cdc does not support.`,
    );
  }
  if (version === 0) throw invalidLog("protocol.minReaderVersion is 0.");

  const managed = features.find((feature) => supportOf(feature) === "catalog-managed");
  if (managed && !allowCatalogManaged) {
    throw unsupportedFeature(
      managed,
      `The table has the feature "${managed}": its newest commits may be known only to its catalog.`,
      "Give its name, uc://catalog.schema.table, as the location: a watched table carries on from there. " +
        "Or set `allowCatalogManaged` to see only the published commits, which can lag.",
    );
  }
  const hasMapping = (list: unknown) =>
    Array.isArray(list) && list.some((feature) => typeof feature === "string" && sameName(feature, "columnMapping"));
  if (version === 2 || hasMapping(features)) return "readers";
  return hasMapping(protocol.writerFeatures) ? "only-writers" : "nobody";
}
