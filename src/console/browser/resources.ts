/** The API's resources, typed by the server's own schemas. Only types cross over. */
import type { Static } from "typebox";
import type * as changes from "../../api/changes/schemas.ts";
import type * as jobs from "../../api/jobs/schemas.ts";
import type * as tables from "../../api/tables/schemas.ts";
import type * as subscriptions from "../../delivery/subscriptions/schemas.ts";
import type { SyncView } from "../../sync/results.ts";

export type Table = Static<typeof tables.Table>;
export type Inspection = Static<typeof tables.Inspection>;
export type ChangeSet = Static<typeof changes.ChangeSetSummary>;
export type ChangeSetDetail = Static<typeof changes.ChangeSetDetail>;
export type ChangeEvent = Static<typeof changes.Event>;
export type ChangePage = Static<typeof changes.ChangePage>;
export type Subscription = subscriptions.SubscriptionView;
export type Destination = subscriptions.DestinationView;
export type Attempt = subscriptions.AttemptView;
export type Job = Static<typeof jobs.Job>;
export type DiffRows = Static<typeof jobs.DiffRows>;
export type Schedule = Static<typeof jobs.Schedule>;

export type Sync = SyncView;

export type Op = ChangeEvent["op"];

export const OPS: Op[] = ["insert", "update", "delete"];

export interface Listing<Item> {
  items: Item[];
  next: string | null;
}

export interface Fault {
  code: string;
  message: string;
  remedy: string;
  details?: Record<string, string | number>;
  /** Of a request that failed: its HTTP status, and the field that was refused. */
  status?: number;
  field?: string;
}
