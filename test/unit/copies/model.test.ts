/** Random histories against a receiver that follows docs/copies.md. Its copy is right, or a warning says why not. */
import { isDeepStrictEqual } from "node:util";
import { expect, test } from "vitest";
import { MANUAL } from "../../support/following.ts";
import { eventually, startReceiver } from "../../support/receiver.ts";
import { startTestService, type TestService } from "../../support/service.ts";
import { QUICK_RETRIES } from "../delivery/fixture.ts";
import { AMOUNT, CODE, ID, ModelTable, NOTE, Random, REGION } from "./model-table.ts";
import { Copy } from "./recipe.ts";

const FIRST_SEED = Number(process.env.SEED ?? 1);
const SEEDS = Array.from({ length: Number(process.env.MODEL_SEEDS ?? 2) }, (_, index) => FIRST_SEED + index);
const [ROUNDS, STEPS_PER_ROUND] = [8, 6];
const [TABLE, SUBSCRIPTION] = ["/v1/tables/t", "/v1/subscriptions/s"];

/** The fields of a table and of a subscription that the test reads. */
interface Resource {
  schema: { name: string }[];
  watermark: number;
  keys: string[];
  columns?: string[] | null;
  ignore?: string[];
  comparators?: { byColumn?: Record<string, { kind: string }> };
  filter: { where: { column: string; value: string }[] } | null;
  backlog: { changeSets: number };
  error: object | null;
  warnings: { code: string }[];
}

class Scene {
  service!: TestService;
  readonly history: string[] = [];
  readonly copy = new Copy({
    options: () => this.call("GET", TABLE),
  });
  readonly random: Random;
  readonly table: ModelTable;
  /** One webhook is handled at a time, as the transaction of a real receiver would ensure. */
  private handling: Promise<unknown> = Promise.resolve();
  private restarting: Promise<unknown> = Promise.resolve();

  constructor(random: Random, table: ModelTable) {
    [this.random, this.table] = [random, table];
  }

  async start(seed: number): Promise<void> {
    const lostAnswers = new Random(-seed + 1_000_003);
    const { url } = await startReceiver(({ data }) => {
      const handled = this.handling.then(() => this.copy.receive(data));
      this.handling = handled.catch(() => {});
      return handled.then(
        () => (lostAnswers.below(8) === 0 ? 500 : 204),
        () => 503,
      );
    });
    this.service = await startTestService(QUICK_RETRIES);
    const { location } = this.table.delta;
    await this.call("POST", "/v1/tables", { name: "t", location, keys: ["id"], start: "snapshot", ...MANUAL });
    await this.call("POST", "/v1/subscriptions", {
      name: "s",
      table: "t",
      url,
      start: "snapshot",
      batch: { maxRows: 4 },
    });
  }

  async call(method: string, path: string, body?: object, mayRefuse: string[] = []): Promise<Resource> {
    await this.restarting;
    const answer = await this.service.request<Resource & { code?: string }>(method, path, body);
    if (method !== "GET") this.history.push(`${method} ${path} ${JSON.stringify(body) ?? ""}: ${answer.status}`);
    if (answer.status < 300 || mayRefuse.includes(answer.body.code ?? "")) return answer.body;
    throw new Error(`${method} ${path}: ${JSON.stringify(answer.body)}`);
  }

  async restart(): Promise<void> {
    this.restarting = this.handling.then(async () => {
      this.service = await this.service.restart();
    });
    await this.restarting;
  }

  /** The names that the columns in these places have at the watermark. */
  async names(...places: number[]): Promise<string[]> {
    const { schema } = await this.call("GET", TABLE);
    return places.map((place) => schema[place]?.name ?? "");
  }

  /** Options are announced with the next change set, so this makes one, and waits until the receiver has had it. */
  async settle(): Promise<{ table: Resource; subscription: Resource }> {
    await this.table.rewrite();
    await this.call("POST", `${SUBSCRIPTION}/resume`);
    const table = await this.call("POST", `${TABLE}/sync`);
    expect(table).toMatchObject({ error: null, watermark: this.table.delta.version });
    const subscription = await eventually(async () => {
      const now = await this.call("GET", SUBSCRIPTION);
      expect(now, this.history.join("\n")).toMatchObject({ error: null, backlog: { changeSets: 0 } });
      return now;
    });
    return { table: await this.call("GET", TABLE), subscription };
  }

  /** The copy and the table's rows, cut down to what the options promise. */
  compared({ table, subscription }: { table: Resource; subscription: Resource }) {
    const names = this.table.columns.map(({ name }) => name);
    const shown = names.filter(
      (name) =>
        (!table.columns || [...table.keys, ...table.columns].includes(name)) &&
        (!subscription.columns || subscription.columns.includes(name)) &&
        !table.ignore?.includes(name),
    );
    const text = (row: Record<string, unknown>) =>
      shown
        .map((name) => [name, JSON.stringify(row[name]) ?? "missing"] as const)
        .map(([name, json]) => (table.comparators?.byColumn?.[name]?.kind === "string" ? json.toLowerCase() : json))
        .join();
    const rows = this.table.rows
      .map((row) => Object.fromEntries(names.map((name, place) => [name, row[place]])))
      .filter((row) => subscription.filter?.where.every(({ column, value }) => row[column] === value) ?? true);
    return { copy: this.copy.rows.map(text).sort(), rows: rows.map(text).sort() };
  }
}

const STEPS: Record<string, [weight: number, step: (scene: Scene) => Promise<unknown>]> = {
  append: [3, ({ table, random }) => table.append(1 + random.below(4), random.below(6) === 0)],
  rewrite: [8, ({ table }) => table.rewrite()],
  rename: [2, ({ table }) => table.rename()],
  swap: [1, ({ table }) => table.swapNames()],
  addOrDrop: [2, ({ table }) => table.addOrDropColumn()],
  retype: [1, ({ table }) => table.retypeId()],
  sync: [5, (scene) => scene.call("POST", `${TABLE}/sync`)],
  restart: [1, (scene) => scene.restart()],
  pause: [1, (scene) => scene.call("POST", `${SUBSCRIPTION}/pause`)],
  skip: [1, (scene) => scene.call("POST", `${SUBSCRIPTION}/skip`, { scope: "change-set" }, ["NOTHING_TO_SKIP"])],
  options: [
    5,
    async (scene) => {
      const [amount = "", ...others] = await scene.names(AMOUNT, CODE, REGION, NOTE);
      const pick = scene.random.pick.bind(scene.random);
      const tolerance = { byColumn: { [amount]: { kind: "numeric", absolute: 1 } } };
      const update = pick([
        { keys: await scene.names(...pick([[ID], [CODE], [CODE, ID], []])) },
        { keys: await scene.names(...pick([[ID], [CODE]])) },
        { columns: pick([null, others]) },
        { ignore: pick([null, ["note"]]) },
        { comparators: pick([null, tolerance, { byColumn: { note: { kind: "string", ignoreCase: true } } }]) },
      ]);
      await scene.call("PATCH", TABLE, update);
    },
  ],
  filter: [
    2,
    async (scene) => {
      const [region] = await scene.names(REGION);
      const where = (column: unknown, value: string) => ({ where: [{ column, operator: "=", value }] });
      const filter = scene.random.pick([null, where(region, "eu"), where(region, "eu"), where("note", "a")]);
      await scene.call("PATCH", SUBSCRIPTION, { filter, columns: scene.random.pick([null, ["code", "note"]]) });
    },
  ],
  resync: [
    2,
    (scene) => scene.call("POST", `${TABLE}/resync`, scene.random.pick([{}, {}, { reset: true }, { keys: ["code"] }])),
  ],
  replay: [
    2,
    (scene) => {
      const from = scene.random.pick(["snapshot", "earliest", "latest", scene.random.below(scene.table.delta.version)]);
      return scene.call("POST", `${SUBSCRIPTION}/replay`, { from }, ["VERSION_NOT_CAPTURED"]);
    },
  ],
};

const WEIGHTED = Object.entries(STEPS).flatMap(([name, [weight, step]]) => Array(weight).fill({ name, step }));

/** What an operator does on reading each warning that can explain a difference. */
const REMEDIES: Record<string, (scene: Scene) => Promise<unknown>> = {
  async KEYS_REPEAT(scene) {
    await scene.table.deduplicate();
    await scene.call("POST", `${TABLE}/resync`, { reset: true });
  },
  TOLERANCE_DRIFTS: (scene) => scene.call("PATCH", TABLE, { comparators: null }),
  FILTER_UNRELIABLE: (scene) => scene.call("PATCH", TABLE, { comparators: null, ignore: null }),
  CHANGES_SKIPPED: (scene) => scene.call("POST", `${SUBSCRIPTION}/replay`, { from: "snapshot" }),
};

const remediesFor = ({ table, subscription }: { table: Resource; subscription: Resource }) =>
  [...table.warnings, ...subscription.warnings].flatMap(({ code }) => REMEDIES[code] ?? []);

test.each(SEEDS)(
  "the copy is right, or is warned of and then right after the remedy (seed %i)",
  async (seed) => {
    const random = new Random(seed);
    const scene = new Scene(random, await ModelTable.create(random));
    await scene.start(seed);
    for (let round = 0; round < ROUNDS; round++) {
      for (let count = 0; count < STEPS_PER_ROUND; count++) {
        const { name, step } = random.pick(WEIGHTED);
        scene.history.push(`${name} after version ${scene.table.delta.version}`);
        await step(scene);
      }
      let state = await scene.settle();
      // One remedy can bring another warning to light, as when a reload finds repeated keys.
      for (let tries = 0; tries < 3 && remediesFor(state).length > 0; tries++) {
        const { copy, rows } = scene.compared(state);
        if (isDeepStrictEqual(copy, rows) && round < ROUNDS - 1 && random.below(2) === 0) break;
        for (const remedy of remediesFor(state)) await remedy(scene);
        state = await scene.settle();
      }
      const { copy, rows } = scene.compared(state);
      expect(copy, scene.history.join("\n")).toEqual(rows);
    }
    await scene.service.close();
  },
  180_000,
);
