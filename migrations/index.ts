/**
 * Migrations run in this order, once, in one transaction, and never change after a release. They use only what SQLite
 * and PostgreSQL share: `text`, `integer`, `bigint` and `double precision` columns, and no generated keys.
 */
import type { Kysely } from "kysely";
import { up as tables } from "./0001-tables.ts";
import { up as subscriptions } from "./0002-subscriptions.ts";
import { up as jobs } from "./0003-jobs.ts";
import { up as warnings } from "./0004-warnings.ts";
import { up as mirrors } from "./0005-mirrors.ts";
import { up as healing } from "./0006-healing.ts";
import { up as purges } from "./0007-purges.ts";

export type Migration = (db: Kysely<unknown>) => Promise<void>;

export const MIGRATIONS: Migration[] = [
  tables, // 0001
  subscriptions, // 0002
  jobs, // 0003
  warnings, // 0004
  mirrors, // 0005
  healing, // 0006
  purges, // 0007
];
