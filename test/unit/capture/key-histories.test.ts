/**
 * Random histories in which keys repeat and are repaired, against a plain list of rows. The log has statistics as writers
 * give them: cut short, rounded, blind to NaN, or none.
 */
import { expect, test } from "vitest";
import { temporaryFolder } from "../../support/folders.ts";
import { changeSetsOf, follow } from "../../support/following.ts";
import { Random } from "../../support/model-table.ts";
import { startTestService } from "../../support/service.ts";
import { physicalName } from "../../support/table-writer/schema.ts";
import { type AddAction, TestTable } from "../../support/table-writer.ts";

const FIRST_SEED = Number(process.env.SEED ?? 1);
const ROUNDS = Number(process.env.KEY_ROUNDS ?? 1);
const COMMITS = 24;

interface KeyType {
  /** In ascending order. A pair holds two spellings of one key. */
  values: unknown[];
  /** The JSON of a least or greatest value in the statistics. */
  bound?(value: never): string;
}

const quoted = (text: string) => JSON.stringify(text);
const range = <T>(make: (at: number) => T) => Array.from({ length: 12 }, (_, at) => make(at));
const LONG_PREFIX = "a-prefix-of-more-than-32-characters-";

const KEY_TYPES: Record<string, KeyType> = {
  integer: { values: range((at) => at - 3), bound: String },
  long: { values: range((at) => String(2n ** 62n + BigInt(at * 300))), bound: String },
  "decimal(38,20)": {
    values: range((at) => `1.${String(at).padStart(20, "0")}`),
    bound: (text) => String(Number(text)),
  },
  string: {
    values: [
      "",
      "ORDER-00-LINE-00",
      "ORDER-09-LINE-05",
      ...range((at) => LONG_PREFIX + "abcdefghijkl"[at]).slice(8),
      "b",
      "b\0",
      "bé",
      "b\uffff",
      "b😀",
    ],
    bound: (text: string) => quoted([...text].slice(0, 32).join("")),
  },
  timestamp: {
    values: range((at) => `2026-03-01 09:00:0${at >> 2}.999${at % 4}00+00`),
    bound: (text: string) => quoted(`2026-03-01T14:30:${text.slice(17, 23)}+05:30`),
  },
  date: { values: ["0001-01-01", "1969-12-31", ...range((at) => `2026-03-${at + 10}`)], bound: quoted },
  double: {
    values: [-Infinity, -1, { spellings: [0, -0] }, 1e-320, 1, 2, 3, 4, 5, 6, Infinity, Number.NaN],
    bound: (value: number) => (Number.isFinite(value) ? String(value) : "0"),
  },
  binary: { values: range((at) => new Uint8Array(at)) },
  "struct<a:double,b:array<string>>": {
    values: [
      {
        spellings: [
          { a: 0, b: [] },
          { a: -0, b: [] },
        ],
      },
      { a: 0, b: null },
      { a: 0, b: [null] },
      { a: null, b: null },
      ...range((a) => ({ a: a + 1, b: ["x"] })),
    ],
  },
  "map<string,integer>": {
    values: [
      {
        spellings: [
          { a: 1, b: 2 },
          { b: 2, a: 1 },
        ],
      },
      ...range((a) => ({ a })),
    ],
  },
};

/** `key` is a place in the type's values, or -1 for null. */
type Row = { key: number; part: number; value: number };
type File = { action: AddAction; rows: Row[]; deleted: number[] };

class History {
  table!: TestTable;
  files: File[] = [];
  /** For each version. */
  readonly isSound: boolean[] = [true];
  readonly #random: Random;
  readonly #type: KeyType;
  readonly #isComposite: boolean;

  constructor(random: Random, type: KeyType, isComposite: boolean) {
    [this.#random, this.#type, this.#isComposite] = [random, type, isComposite];
  }

  #identity = ({ key, part }: Row) => `${key} ${this.#isComposite ? part : ""}`;
  #live = ({ rows, deleted }: File) => rows.filter((_, at) => !deleted.includes(at));

  get #identities(): string[] {
    return this.files.flatMap(this.#live).map(this.#identity);
  }

  /** Most new rows have a key that no other row has. */
  #newRows(part: number): Row[] {
    const random = this.#random;
    const taken = this.#identities;
    return Array.from({ length: 1 + random.below(2) }, () => ({
      key: random.below(this.#type.values.length + 1) - 1,
      part,
      value: 0,
    })).filter((row) => {
      const isNew = !taken.includes(this.#identity(row));
      taken.push(this.#identity(row));
      return isNew || random.below(2) === 0;
    });
  }

  async #write(rows: Row[], dataChange = true): Promise<File[]> {
    if (rows.length === 0) return [];
    const { values, bound } = this.#type;
    const spelled = (key: number) => {
      const value = values[key] ?? null;
      return value instanceof Object && "spellings" in value ? this.#random.pick(value.spellings as unknown[]) : value;
    };
    const action = await this.table.writeFile(
      rows.map(({ key, part, value }) => [spelled(key), part, value]),
      { dataChange },
    );
    const keys = rows.map(({ key }) => key).filter((key) => key >= 0);
    if (bound && keys.length > 0 && this.#random.below(4) > 0) {
      const name = quoted(physicalName(this.table.schema.fields[0] as never));
      const [min, max] = [Math.min(...keys), Math.max(...keys)].map(
        (key) => `{${name}:${bound(spelled(key) as never)}}`,
      );
      action.add.stats = `{"numRecords":${rows.length},"minValues":${min},"maxValues":${max}}`;
    }
    return [{ action, rows, deleted: [] }];
  }

  async #replace(old: File[], added: File[], operation = "WRITE"): Promise<void> {
    const removes = old.map(({ action }) => this.table.removeAction(action, { dataChange: operation === "WRITE" }));
    await this.table.commit([...removes, ...added.map(({ action }) => action)], { operation });
    this.files = [...this.files.filter((file) => !old.includes(file)), ...added];
    this.isSound.push(new Set(this.#identities).size === this.#identities.length);
  }

  async commit(): Promise<void> {
    const random = this.#random;
    const identities = this.#identities;
    const repeats = (row: Row) => identities.filter((one) => one === this.#identity(row)).length > 1;
    const culprit = random.below(3) > 0 && this.files.find((file) => this.#live(file).some(repeats));
    const file = culprit || (this.files.length > 2 && random.below(2) === 0 && random.pick(this.files));
    if (!file) return this.#replace([], await this.#write(this.#newRows(random.below(2))));
    const live = this.#live(file);
    const part = file.rows[0]?.part ?? 0;
    const kept = live.filter((row) => !repeats(row) && random.below(4) > 0);
    switch (random.below(5)) {
      case 0:
        return this.#replace([file], await this.#write(live, false), "OPTIMIZE");
      case 1:
      case 2: {
        // A new deletion vector may also bring rows back.
        const deleted = file.rows.flatMap((row, at) =>
          kept.includes(row) || (!live.includes(row) && random.below(3) === 0) ? [] : at,
        );
        const moved = await this.#write(random.below(2) ? live.filter((row) => !kept.includes(row)).slice(0, 1) : []);
        return this.#replace(
          [file],
          [{ ...file, deleted, action: this.table.withDeletedRows(file.action, deleted) }, ...moved],
        );
      }
      default: {
        const edited = kept.map((row) => ({ ...row, value: row.value + random.below(2) }));
        return this.#replace([file], await this.#write([...edited, ...(random.below(2) ? this.#newRows(part) : [])]));
      }
    }
  }
}

const service = await startTestService();
const seen = new Set<string>();

const CASES = Array.from({ length: ROUNDS }, () => Object.keys(KEY_TYPES))
  .flat()
  .map((type, at) => [type, FIRST_SEED + at] as const);

test.each(CASES)("exactly the sound versions are published, for keys of type %s (seed %i)", async (type, seed) => {
  const random = new Random(seed);
  const [isComposite, isMapped] = [random.below(2) === 0, random.below(2) === 0];
  const history = new History(random, KEY_TYPES[type] as KeyType, isComposite);
  history.table = await TestTable.create(temporaryFolder(), {
    schema: `id ${type}, part integer, value integer`,
    partitionBy: ["part"],
    configuration: isMapped ? { "delta.columnMapping.mode": random.pick(["name", "id"]) } : {},
  });
  const name = await follow(service, history.table, { keys: isComposite ? ["part", "id"] : ["id"] });
  for (let version = 1; version <= COMMITS; version++) {
    await history.commit();
    if (random.below(8) === 0) await history.table.checkpoint();
    if (random.below(3) > 0 && version < COMMITS) continue;
    // This makes capture forget the log and what it has tried.
    if (random.below(4) === 0) await service.tables.update(name, {});
    const { status, error, watermark } = await service.tables.sync(name);
    const expected = history.isSound[version] ? ["active", undefined] : ["blocked", "KEYS_REPEAT"];
    expect([status, error?.code, watermark], error?.message).toEqual([...expected, history.isSound.lastIndexOf(true)]);
    seen.add(status);
  }
  const sound = history.isSound.flatMap((isSound, version) => (isSound ? version : []));
  const published = await changeSetsOf(service, name);
  expect(published.map(({ kind, fromVersion, version }) => [kind, fromVersion ?? version, version])).toEqual(
    sound
      .slice(1)
      .map((version, at) => [history.isSound[version - 1] ? "commit" : "net", (sound[at] ?? 0) + 1, version]),
  );
  const rows = published.reduce((sum, { counts }) => sum + counts.insert - counts.delete, 0);
  if (history.isSound.at(-1))
    expect(rows).toBe(history.files.reduce((sum, file) => sum + file.rows.length - file.deleted.length, 0));
  for (const { kind } of published) seen.add(kind);
  await service.tables.remove(name);
});

test("those histories were blocked, and healed", () => {
  expect([...seen].sort()).toEqual(["active", "blocked", "commit", "net"]);
});
