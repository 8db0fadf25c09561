/** The error codes, each with its kind. Destinations declare their own. docs/errors.md is generated from both. */

import { CATALOG_CODES } from "./catalog.ts";
import { COMPARISON_CODES } from "./comparisons.ts";
import { DELIVERY_CODES } from "./delivery.ts";
import { DELTA_CODES } from "./delta.ts";
import { ENGINE_CODES } from "./engine.ts";
import { JOB_CODES } from "./jobs.ts";
import { type CodeEntry, ERROR_KINDS, type ErrorKind } from "./kinds.ts";
import { REQUEST_CODES } from "./requests.ts";
import { SERVICE_CODES } from "./service.ts";
import { SHARING_CODES } from "./sharing.ts";
import { STORAGE_CODES } from "./storage.ts";
import { TABLE_CODES } from "./tables.ts";

/** The keys are the headings of docs/errors.md. */
export const ERROR_AREAS = {
  "Requests and access": REQUEST_CODES,
  "The service and its state": SERVICE_CODES,
  "Tables and change sets": TABLE_CODES,
  "The Delta log and data files": DELTA_CODES,
  "Disks and object stores": STORAGE_CODES,
  "Unity Catalog": CATALOG_CODES,
  "Delta Sharing": SHARING_CODES,
  "DuckDB and Spark": ENGINE_CODES,
  Subscriptions: DELIVERY_CODES,
  "Datasets and comparisons": COMPARISON_CODES,
  Jobs: JOB_CODES,
};

type Area = keyof typeof ERROR_AREAS;

export type ErrorCode = { [Name in Area]: keyof (typeof ERROR_AREAS)[Name] }[Area];

const ENTRIES = new Map(Object.values(ERROR_AREAS).flatMap((codes) => Object.entries<CodeEntry>(codes)));

export function kindOf(code: string): ErrorKind {
  return ENTRIES.get(code)?.[0] ?? "internal";
}

export function httpStatusOf({ code, kind }: { code: string; kind: ErrorKind }): number {
  return ENTRIES.get(code)?.[2] ?? ERROR_KINDS[kind].status;
}
