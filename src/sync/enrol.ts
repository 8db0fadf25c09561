/** Makes a table and a subscription of a sync's member. They start at the version that its copy holds. */
import { applyDeclaredTable, declarationOf } from "../capture/tables/declared.ts";
import { captureDigestOf } from "../delivery/cursor.ts";
import { optionsOfNew } from "../delivery/subscriptions/options.ts";
import type { DeclaredSubscription } from "../delivery/subscriptions/schemas.ts";
import { type Basis, basisOf, type Holding, SYNC_OWNER } from "../destinations/copy.ts";
import { selectionOf } from "../destinations/destinations.ts";
import { givenOptions } from "../foundation/options.ts";
import { waitAtMost } from "../foundation/waiting.ts";
import { type CaptureOptions, TABLE_OPTIONS } from "../model/table-options.ts";
import type { TableRecord } from "../state/table-record.ts";
import { carried, fitOptions, givenTo } from "./fit.ts";
import { copiesAt, type Member, type SyncContext } from "./members.ts";
import { copyTypeOf, deliveryOptionsIn } from "./spec.ts";

/** A resync goes on in the background after this long. */
const RESYNC_WAIT_MS = 1000;

export function subscriptionOf({ name, url, options }: Member): DeclaredSubscription {
  return { name, table: name, url, ...deliveryOptionsIn(options) };
}

function registrationOf(member: Member, options: CaptureOptions) {
  const { name, location, sync } = member;
  const { columns, ignore, ...choices } = givenOptions(TABLE_OPTIONS, member.options);
  return {
    entry: { ...choices, ...options, name, location, start: "snapshot" as const },
    notes: { sync: sync.name, given: givenTo(member) },
  };
}

/** What the member's copy holds. `isSound` is true if it can go on from there, as far as its own options go. */
export async function readCopy(context: SyncContext, member: Member, tableId: string | null = null) {
  const { url, location } = member;
  const subscription = { url, options: optionsOfNew(copyTypeOf(url), deliveryOptionsIn(member.options)) };
  const selection = selectionOf(subscription);
  const claim = {
    owner: SYNC_OWNER,
    writer: SYNC_OWNER,
    location,
    tableId,
    selection,
    isStarting: true,
    isDryRun: true,
  };
  const holding = await copiesAt(context, url)
    .open(subscription as never, claim)
    .read(context.signal);
  return holding && { ...holding, isSound: !holding.fault && holding.position.selection === selection };
}

function markOf({ position: { tableId, version, fingerprint } }: Holding) {
  return tableId === null ? undefined : { tableId, version, fingerprint };
}

/** Gives the copy's version if that is the table's newest, and nothing else is due. It doesn't read the table's log. */
export async function unchangedAt(
  context: SyncContext,
  member: Member,
): Promise<{ version: number; basis: Basis } | undefined> {
  const holding = await readCopy(context, member);
  const [mark, basis] = [holding && markOf(holding), holding?.position.basis];
  if (!holding?.isSound || holding.unfinished?.length || !mark || !basis || basis.mayHideCommits) return undefined;
  const source = context.sources.open(member.location, member.options, context.signal);
  if ((await source.poll(mark)) > mark.version) return undefined;
  const options = await fitOptions(member, basis.fields, { ...basis, isSameTable: true }, () => source.primaryKey?.());
  return captureDigestOf({ options }) === holding.position.capture ? { version: mark.version, basis } : undefined;
}

/** Registers the table. `onRead` is told what the copy holds, also where the table then proves unfit. */
export async function register(context: SyncContext, member: Member): Promise<TableRecord> {
  const source = context.sources.open(member.location, member.options, context.signal);
  const { mark, fields } = await source.resolve(await source.latestVersion());
  const holding = await readCopy(context, member, mark.tableId);
  const basis = holding?.position.basis;
  const earlier = basis && { ...basis, isSameTable: holding.position.tableId === mark.tableId };
  const options = await fitOptions(member, fields, earlier, () => source.primaryKey?.());
  const goesOn =
    holding?.isSound &&
    earlier &&
    captureDigestOf({ options }) === captureDigestOf({ options: carried(earlier, fields) });
  const { entry, notes } = registrationOf(member, options);
  const resumeFrom = goesOn ? markOf(holding) : undefined;
  return context.tables.register(entry, { declaration: declarationOf(entry, notes), resumeFrom });
}

/** Applies what has changed for a table that is registered: the sync's options, or the columns that they can fit. */
export async function refit(context: SyncContext, member: Member, table: TableRecord): Promise<void> {
  const source = context.sources.open(member.location, member.options, context.signal);
  const lostKey = table.error?.code === "KEY_DROPPED" && !table.resync && !member.own.keys;
  const { mark, fields } = lostKey ? await source.resolve(await source.latestVersion()) : table.source;
  const earlier = { ...basisOf(table), isSameTable: mark.tableId === table.source.mark.tableId };
  const options = await fitOptions(member, fields, earlier, () => source.primaryKey?.());
  if (lostKey)
    return void (await waitAtMost(
      context.tables.resync(table.name, { keys: options.keys }, context.signal),
      RESYNC_WAIT_MS,
    ));
  const { entry, notes } = registrationOf(member, options);
  await applyDeclaredTable(context.tables, entry, { notes });
}
