/** A Delta table that is changed at random, beside plain arrays that hold the rows it must have. */
import { rmSync } from "node:fs";
import { temporaryFolder } from "./folders.ts";
import { type AddAction, TestTable } from "./table-writer.ts";

/** The first five columns keep their places, whatever they are named. `id` and `code` are unique until they are spoiled. */
export const [ID, CODE, REGION, AMOUNT, NOTE] = [0, 1, 2, 3, 4];

type Values = unknown[];

export class Random {
  private state: number;

  constructor(seed: number) {
    this.state = (seed * 2_654_435_761) % 2_147_483_647 || 1;
  }

  below(limit: number): number {
    this.state = (this.state * 48_271) % 2_147_483_647;
    return this.state % limit;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.below(items.length)] as Item;
  }
}

export class ModelTable {
  columns = [
    { name: "id", type: "integer" },
    { name: "code", type: "string" },
    { name: "region", type: "string" },
    { name: "amount", type: "double" },
    { name: "note", type: "string" },
  ];
  delta!: TestTable;
  /** Every version that there has been, by the table's id and the version's number. */
  readonly versions = new Map<string, { names: string[]; rows: Values[] }>();
  /** The data files that no version after some commit has. */
  private removed: string[] = [];
  private files: { action: AddAction; rows: Values[] }[] = [];
  private serial = 0;
  private readonly random: Random;

  private constructor(random: Random) {
    this.random = random;
  }

  static async create(random: Random): Promise<ModelTable> {
    const table = new ModelTable(random);
    await table.createAt(temporaryFolder());
    await table.append(6);
    return table;
  }

  private get schema(): string {
    return this.columns.map(({ name, type }) => `${name} ${type}`).join(", ");
  }

  /** By place, and written as events write them. */
  get rows(): Values[] {
    const idType = this.columns[ID]?.type;
    const written = (id: unknown) =>
      idType === "integer" || id === null ? id : idType === "string" ? String(id) : `${id}.0`;
    return this.files.flatMap(({ rows }) => rows.map((row) => row.with(ID, written(row[ID]))));
  }

  append(count: number): Promise<void> {
    return this.replace(
      [],
      Array.from({ length: count }, () => this.newRow()),
    );
  }

  /** Appends a row that repeats the keys of another, has null keys, or has a negative amount. */
  spoil(how: "repeat" | "null" | "negative"): Promise<void> {
    const [row, other = row] = [this.newRow(), this.files[0]?.rows[0]];
    const spoiled = {
      repeat: [row, this.newRow().with(ID, other[ID]).with(CODE, other[CODE])],
      null: [row.with(ID, null).with(CODE, null)],
      negative: [row.with(AMOUNT, -100)],
    };
    return this.replace([], spoiled[how]);
  }

  /** Commits a version that nothing is wrong with. */
  mend(): Promise<void> {
    const seen = new Set<unknown>([null]);
    const isSound = (row: Values) =>
      Number(row[AMOUNT]) >= 0 && seen.size + 2 === seen.add(row[ID]).add(row[CODE]).size;
    const spoiled = this.files.flatMap((file) => {
      const rows = file.rows.filter(isSound);
      return rows.length < file.rows.length ? { file, rows } : [];
    });
    return this.replace(
      spoiled.map(({ file }) => file),
      [...spoiled.flatMap(({ rows }) => rows), this.newRow()],
    );
  }

  /** Empties a table of over 100 rows. `between` runs before that. RESTORE may then bring the same files back. */
  async massDelete(between: () => Promise<unknown>, isUndone: boolean): Promise<void> {
    await this.append(150);
    await between();
    const [files, removed] = [this.files, this.removed];
    await this.replace(files, []);
    if (!isUndone) return;
    [this.files, this.removed] = [files, removed];
    await this.committed(
      this.delta.commit(
        files.map(({ action }) => action),
        { operation: "RESTORE" },
      ),
    );
  }

  /** Two rows swap their codes in one commit. */
  swapCodes(): Promise<void> {
    const file = this.files.find(({ rows }) => rows.length > 1);
    const [one, other, ...rest] = file?.rows ?? [];
    if (!file || one[ID] === null || other[ID] === null) return this.append(2);
    return this.replace([file], [one.with(CODE, other[CODE]), other.with(CODE, one[CODE]), ...rest]);
  }

  vacuum(): void {
    for (const path of this.removed.splice(0)) rmSync(path, { force: true });
  }

  /** Another table in the same folder, with most of the same rows. */
  async recreate(): Promise<void> {
    const rows = this.files.flatMap((file) => file.rows).filter(() => this.random.below(5) > 0);
    rmSync(this.delta.location, { recursive: true, maxRetries: 3 });
    await this.createAt(this.delta.location);
    await this.replace([], rows);
  }

  /** Rewrites one file: some of its rows are deleted or updated, and one may be added. */
  rewrite(): Promise<void> {
    if (this.files.length === 0) return this.append(3);
    const file = this.random.pick(this.files);
    const rows = file.rows.filter(() => this.random.below(5) > 0).map((row) => this.edited(row));
    return this.replace([file], this.random.below(2) ? [...rows, this.newRow()] : rows);
  }

  async rename(): Promise<void> {
    const column = this.columns[this.random.pick([ID, REGION, AMOUNT])] as { name: string };
    const name = `${column.name.replace(/\d+$/, "")}${++this.serial}`;
    const old = column.name;
    column.name = name;
    await this.committed(this.delta.renameColumn(old, name));
  }

  /** Two columns swap names in one commit. */
  async swapNames(): Promise<void> {
    const [one, other] = [REGION, this.random.pick([ID, AMOUNT])];
    const { schema } = this.delta;
    const names = this.columns.map(({ name }) => name);
    for (const fields of [schema.fields, this.columns]) {
      for (const [place, field] of fields.entries()) {
        field.name = names[place === one ? other : place === other ? one : place] ?? "";
      }
    }
    await this.committed(this.delta.alter({ schema }));
  }

  async addOrDropColumn(): Promise<void> {
    const adds = this.columns.length === NOTE + 1;
    this.columns = adds ? [...this.columns, { name: "extra", type: "string" }] : this.columns.slice(0, -1);
    for (const file of this.files) file.rows = file.rows.map((row) => (adds ? [...row, null] : row.slice(0, -1)));
    await this.committed(this.delta.alter({ schema: this.schema }));
  }

  /** An integer is widened to a decimal, which rewrites no row. Any other change of type is an overwrite. */
  async retypeId(): Promise<void> {
    const column = this.columns[ID] as { type: string };
    const widens = column.type === "integer";
    column.type = widens ? "decimal(12,1)" : column.type === "string" ? "integer" : "string";
    if (widens) return this.committed(this.delta.alter({ schema: this.schema }));
    const rows = this.files.flatMap((file) => file.rows);
    await this.delta.overwrite(this.named(rows), { schema: this.schema });
    this.files = this.delta.files.map((action) => ({ action, rows }));
    await this.committed();
  }

  private newRow(): Values {
    const id = ++this.serial;
    const row = [id, `c${id}`, this.random.pick(["eu", "eu", "us", null]), 100, this.random.pick(["a", "b"]), "x"];
    return row.slice(0, this.columns.length);
  }

  private edited(row: Values): Values {
    return this.random.pick([
      row,
      row.with(REGION, this.random.pick(["eu", "us", null])),
      row.with(AMOUNT, Number(row[AMOUNT]) + this.random.pick([0.25, 8])),
      row.with(NOTE, this.random.pick(["a", "A", "b"])),
    ]);
  }

  private named(rows: Values[]) {
    return rows.map((row) => Object.fromEntries(this.columns.map(({ name }, place) => [name, row[place]])));
  }

  private async replace(old: ModelTable["files"], rows: Values[]): Promise<void> {
    const added = rows.length > 0 ? [{ action: await this.delta.writeFile(this.named(rows)), rows }] : [];
    const removes = old.map(({ action }) => this.delta.removeAction(action));
    await this.delta.commit([...removes, ...added.map(({ action }) => action)]);
    this.files = [...this.files.filter((file) => !old.includes(file)), ...added];
    this.removed = [...this.removed, ...old.map(({ action }) => this.delta.pathOf(action))];
    await this.committed();
  }

  private async createAt(folder: string): Promise<void> {
    const configuration = { "delta.columnMapping.mode": "name", "delta.enableTypeWidening": "true" };
    this.delta = await TestTable.create(folder, { schema: this.schema, configuration });
    [this.files, this.removed] = [[], []];
    await this.committed();
  }

  private async committed(commit?: Promise<unknown>): Promise<void> {
    await commit;
    const names = this.columns.map(({ name }) => name);
    this.versions.set(`${this.delta.metadata.id} ${this.delta.version}`, { names, rows: this.rows });
  }
}
