/**
 * Keeps a version that has a key on several rows from being published. Only grouping a version's rows by their keys
 * ever finds a repeat. All else here picks the versions and files to group, and is exact for these reasons:
 *
 * - After a version whose keys are distinct, a key can repeat only if it is inserted.
 * - It then repeats until a commit deletes it, so of a run of commits with no such delete only the last needs a look.
 * - A file is passed over only when its statistics, or the hashes of its keys, rule out every inserted key.
 */
import { EventKeys } from "../../changes/keys/event-keys.ts";
import { hashesOf, type Probe, probeOf } from "../../changes/keys/probe.ts";
import { findRepeats, type KeysInQuestion, type Repeats, repeatedInScan } from "../../changes/keys/repeated-keys.ts";
import { type DuckDbSession, duckDbOf } from "../../engine/duckdb/session.ts";
import type { Engine } from "../../engine/engine.ts";
import { DeltaCdcError } from "../../foundation/errors.ts";
import { fieldNamed } from "../../model/common-type.ts";
import { type Field, physicalNameOf } from "../../model/data-types.ts";
import { bytesOf, type FileScan } from "../../model/file-set.ts";
import { scaleOf } from "../../model/key-bounds.ts";
import type { CaptureOptions } from "../../model/table-options.ts";
import type { Position, StoredVersion } from "../../model/table-version.ts";
import type { KeyFiles, TableSource } from "../../sources/table-source.ts";
import type { ChangeSet } from "../../state/change-sets.ts";
import type { TableRecord } from "../../state/table-record.ts";
import { hasAllRows, type Planned } from "../change-sets/derive-change-sets.ts";
import type { CaptureContext } from "../context.ts";

/** More keys than this are not brought into this process, neither as hashes nor from Spark. */
const MAX_HELD_KEYS = 10_000_000;
/** In smaller files it is quicker to group all rows than to pick out the inserted keys first. */
const PICKING_BYTES = 4 * 1024 * 1024;

/** A change set that is derived and not yet published. */
type Step = Planned & { changeSet: ChangeSet };

export function checksKeys({ choices }: Pick<TableRecord, "choices">, { keys }: CaptureOptions): boolean {
  return keys.length > 0 && !choices.allowRepeatedKeys;
}

export const keyColumnsOf = (fields: Field[], { keys }: CaptureOptions): Field[] =>
  keys.flatMap((key) => fieldNamed(fields, key) ?? []);

/** Equal for versions that read the same keys from a file. Where it changes, keys can meet with no event. */
export function keyReadingOf(fields: Field[], options: CaptureOptions): string {
  const columns = keyColumnsOf(fields, options).map((field) => [physicalNameOf(field), field.fieldId, field.type]);
  return JSON.stringify([columns, options.partitionTimeZone]);
}

export class KeysRepeat extends DeltaCdcError {
  readonly #witness: Probe | undefined;

  constructor(table: string, version: number, { repeatedKeyExample: key = "", witness }: Repeats) {
    super({
      code: "KEYS_REPEAT",
      message: `At version ${version} of "${table}", the key ${key} is on several rows. A copy with one row per key would lose the others.`,
      remedy:
        "Remove the repeated rows from the table, and capture goes on by itself. " +
        "Or set `keys` to columns that are unique. If the table has no copy, you can set `allowRepeatedKeys` instead.",
      details: { version, key },
    });
    this.#witness = witness;
  }

  get witness(): Probe | undefined {
    return this.#witness;
  }
}

/** The files that these commits only appended. Each of their rows is an insert event. */
function appendedBy(steps: Step[]): Set<string> {
  const appended = new Set<string>();
  const others = new Set<string>();
  for (const { plan } of steps) {
    for (const { location, rows } of plan.after.files) {
      const isAppended = plan.before.files.length === 0 && rows?.keep !== "only";
      (isAppended ? appended : others).add(location);
    }
  }
  for (const location of others) appended.delete(location);
  return appended;
}

/** Each method throws `KeysRepeat`, and does nothing for a table that has no keys or allows them to repeat. */
export class KeyCheck {
  readonly #context: CaptureContext;
  readonly #table: TableRecord;
  readonly #source: TableSource;
  readonly #signal: AbortSignal;
  readonly #duckDb: Engine;

  constructor(context: CaptureContext, table: TableRecord, source: TableSource, signal: AbortSignal) {
    this.#context = context;
    this.#table = table;
    this.#source = source;
    this.#signal = signal;
    this.#duckDb = context.engines.pick("duckdb", 0);
  }

  /** Reads the key columns of all rows. */
  async whole(at: Position, options: CaptureOptions): Promise<void> {
    if (!checksKeys(this.#table, options)) return;
    const files = await this.#source.keyFiles(at, options);
    await this.#group(at, files, files.candidates.files);
  }

  /** Reads only the files that may hold the key which repeated before. */
  async witness(at: Position, options: CaptureOptions, { ranges, hashes }: Probe): Promise<void> {
    const files = await this.#source.keyFiles(at, options, ranges);
    await this.#group(at, files, await this.#indexed(at, files, files.candidates.files, hashes));
  }

  /** Checks every version of a run that follows the watermark. Snapshots and resets were counted as they were derived. */
  async changeSets(planned: Planned[], changeSets: ChangeSet[]): Promise<void> {
    const { source, options } = this.#table;
    let reading = source.hasDistinctKeys && keyReadingOf(source.fields, options);
    const run: Step[] = [];
    for (const [index, entry] of planned.entries()) {
      const { mark, fields, plan } = entry;
      const changeSet = changeSets[index] as ChangeSet;
      if (!checksKeys(this.#table, plan.options)) return;
      if (changeSet.repeatedKeys > 0) throw new KeysRepeat(this.#table.name, mark.version, changeSet);
      if (hasAllRows(entry)) return;
      const earlier = reading;
      reading = keyReadingOf(fields, plan.options);
      if (reading === earlier && (changeSet.engine === "duckdb" || changeSet.counts.insert <= MAX_HELD_KEYS)) {
        run.push({ ...entry, changeSet });
      } else {
        await this.#eachVersion(run.splice(0));
        await this.whole(mark, plan.options);
      }
    }
    await this.#eachVersion(run);
  }

  /** Indexes a version whose keys are unlikely to rise, while its files are at hand. Otherwise the next commit would wait. */
  async prepare({ mark, fields }: StoredVersion, options: CaptureOptions): Promise<void> {
    const mayRise = keyColumnsOf(fields, options).some(({ type }) => (scaleOf(type) ?? "text") !== "text");
    if (!checksKeys(this.#table, options) || mayRise) return;
    try {
      const files = await this.#source.keyFiles(mark, options);
      await this.#indexed(mark, files, files.candidates.files, new Float64Array());
    } catch (err) {
      this.#context.logger.debug({ table: this.#table.name, err }, "The keys will be indexed at the next commit");
    }
  }

  async #eachVersion(steps: Step[]): Promise<void> {
    const events = this.#eventsOf(steps);
    const undoing = events.mayUndo ? await this.#inSession(events, (session) => events.stepsThatUndo(session)) : [];
    for (const [index, first] of [0, ...undoing].entries()) await this.#lastVersion(steps.slice(first, undoing[index]));
  }

  async #lastVersion(steps: Step[]): Promise<void> {
    const [last, events] = [steps.at(-1), this.#eventsOf(steps)];
    const { keys, inserts: rows } = events;
    if (!last || rows === 0) return;
    const inserted: KeysInQuestion = (session) => events.relation(session, "insert");
    const { ranges, hashes, areDistinct } = await this.#inSession(events, async (session) => {
      const relation = await inserted(session);
      const probe = await probeOf(session, keys, relation, rows);
      const areDistinct =
        probe.hashes?.every((hash, at, all) => hash !== all[at - 1]) ??
        (await repeatedInScan(session, keys, { relation, rows })).repeatedKeys === 0;
      return { ...probe, areDistinct };
    });

    const files = await this.#source.keyFiles(last.mark, last.plan.options, ranges);
    // The files of these commits are likely to hold the keys, so it would not pay to index them yet.
    const entered = new Set(steps.flatMap(({ plan }) => plan.after.files.map(({ location }) => location)));
    const older = files.candidates.files.filter(({ location }) => !entered.has(location));
    const readHashes = () =>
      this.#inSession(events, async (session) => hashesOf(session, keys, await inserted(session)));
    const allHashes = hashes ?? (older.length > 0 && rows <= MAX_HELD_KEYS ? await readHashes() : undefined);
    const suspects = [
      ...files.candidates.files.filter(({ location }) => entered.has(location)),
      ...(await this.#indexed(last.mark, files, older, allHashes)),
    ];
    const appended = appendedBy(steps);
    if (areDistinct && suspects.every(({ location }) => appended.has(location))) return;
    await this.#group(last.mark, files, suspects, bytesOf(suspects) > PICKING_BYTES ? inserted : undefined);
  }

  /** Those of the chosen files that may have one of the hashes. */
  async #indexed(
    at: Position,
    files: KeyFiles,
    chosen: FileScan[],
    hashes: Float64Array | undefined,
  ): Promise<FileScan[]> {
    if (!hashes) return chosen;
    const { candidates, allLocations } = files;
    const query = {
      engine: this.#duckDb,
      deltaTableId: at.tableId,
      set: { ...candidates, files: chosen },
      allLocations,
      signal: this.#signal,
    };
    return this.#context.keyIndexes.filesWith(this.#table.id, query, hashes);
  }

  async #group(at: Position, files: KeyFiles, chosen: FileScan[], among?: KeysInQuestion): Promise<void> {
    const { engines, settings } = this.#context;
    const { name, location, choices } = this.#table;
    const engine = engines.pick(choices.engine ?? settings.engine, bytesOf(chosen), location);
    const found = await findRepeats(engine, await files.liveRowsOf(chosen), this.#signal, among);
    if (found.repeatedKeys > 0) throw new KeysRepeat(name, at.version, found);
  }

  #eventsOf(steps: Step[]): EventKeys {
    return new EventKeys(
      steps.map(({ changeSet }) => changeSet),
      this.#context.store.location,
    );
  }

  #inSession<Result>(events: EventKeys, work: (session: DuckDbSession) => Promise<Result>): Promise<Result> {
    return this.#duckDb.run((session) => work(duckDbOf(session)), this.#signal, events.sizeBytes);
  }
}
