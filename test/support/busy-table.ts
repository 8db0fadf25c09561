/** A table that gets seeded commits of every kind, and the events that they must give, worked out from its rows. */
import { temporaryFolder } from "./folders.ts";
import { type AddAction, TestTable } from "./table-writer.ts";

export type BusyRow = { id: number; stamp: number };

export interface ExpectedEvent {
  version: number;
  op: "insert" | "update" | "delete";
  before: BusyRow | null;
  after: BusyRow | null;
}

/** A whole number from 0 up to but not including `limit`. */
export type Dice = (limit: number) => number;

export function seededDice(seed: number): Dice {
  let state = (seed % 2_147_483_646) + 1;
  return (limit) => {
    state = (state * 48_271) % 2_147_483_647;
    return state % limit;
  };
}

/** Few keys, so that each is inserted, updated and deleted many times. */
const KEYS = 60;

function difference(version: number, old: Map<number, BusyRow>, now: Map<number, BusyRow>): ExpectedEvent[] {
  return [...new Set([...old.keys(), ...now.keys()])].flatMap((id) => {
    const [before, after] = [old.get(id) ?? null, now.get(id) ?? null];
    const op = before && after ? "update" : before ? "delete" : "insert";
    return before?.stamp === after?.stamp ? [] : [{ version, op, before, after }];
  });
}

export class BusyTable {
  readonly table: TestTable;
  readonly #dice: Dice;
  /** The rows by key, for each version. */
  readonly #snapshots = [new Map<number, BusyRow>()];
  /** A row that a deletion vector hides is null. */
  readonly #files = new Map<AddAction, (BusyRow | null)[]>();

  private constructor(table: TestTable, dice: Dice) {
    this.table = table;
    this.#dice = dice;
  }

  static async create(dice: Dice): Promise<BusyTable> {
    return new BusyTable(await TestTable.create(temporaryFolder(), { schema: "id long, stamp long" }), dice);
  }

  get rows(): BusyRow[] {
    return [...this.#files.values()].flat().filter((row) => row !== null);
  }

  /** The rows of `version` as inserts, and then the changes of every later version. */
  eventsFrom(version: number): ExpectedEvent[] {
    const snapshots = this.#snapshots.slice(version);
    return snapshots.flatMap((now, index) => difference(version + index, snapshots[index - 1] ?? new Map(), now));
  }

  /** Gives the new version. */
  async commit(): Promise<number> {
    const files = [...this.#files.keys()];
    const file = files[this.#dice(files.length || 1)];
    const kind = this.#dice(10);
    if (!file || kind < 2) await this.#replace([], this.#newRows());
    else if (kind < 4) await this.#hideRows(file);
    else if (kind < 5) await this.#replace(files, this.rows, false);
    else await this.#replace([file], [...this.#changed(file), ...this.#newRows()]);
    this.#snapshots.push(new Map(this.rows.map((row) => [row.id, row])));
    if (this.table.version % 25 === 0) await this.table.checkpoint();
    return this.table.version;
  }

  #newRows(): BusyRow[] {
    const ids = new Set(Array.from({ length: 8 }, () => this.#dice(KEYS)));
    for (const { id } of this.rows) ids.delete(id);
    return [...ids].map((id) => ({ id, stamp: this.table.version + 1 }));
  }

  #changed(file: AddAction): BusyRow[] {
    const kept = (this.#files.get(file) ?? []).flatMap((row) => (row && this.#dice(8) > 0 ? [row] : []));
    return kept.map((row) => (this.#dice(3) === 0 ? { ...row, stamp: this.table.version + 1 } : row));
  }

  async #replace(old: AddAction[], rows: BusyRow[], dataChange = true): Promise<void> {
    const adds = rows.length > 0 ? [await this.table.writeFile(rows, { dataChange })] : [];
    await this.table.commit([...old.map((file) => this.table.removeAction(file, { dataChange })), ...adds]);
    for (const file of old) this.#files.delete(file);
    for (const file of adds) this.#files.set(file, rows);
  }

  async #hideRows(file: AddAction): Promise<void> {
    const rows = (this.#files.get(file) ?? []).map((row) => (this.#dice(5) === 0 ? null : row));
    const hidden = rows.flatMap((row, position) => (row ? [] : [position]));
    if (hidden.length === 0) return this.#replace([], this.#newRows());
    const thinned = this.table.withDeletedRows(file, hidden);
    await this.table.commit([this.table.removeAction(file), thinned]);
    this.#files.delete(file);
    this.#files.set(thinned, rows);
  }
}
