/**
 * Seeded histories of commits, bad commits, options, restores and kills, against the real process and any destination
 * that feeds a copy. After each round the table is mended, and the copy must become equal to it. No operator helps but
 * by approving deletes, and by resuming what the history itself paused.
 */
import { cpSync, rmSync } from "node:fs";
import { expect } from "vitest";
import type { SubscriptionView } from "../../src/delivery/subscriptions/schemas.ts";
import { temporaryFolder } from "./folders.ts";
import { AMOUNT, CODE, ID, ModelTable, NOTE, Random, REGION } from "./model-table.ts";
import { type ServiceProcess, startProcess } from "./process.ts";
import { eventually } from "./receiver.ts";

const FIRST_SEED = Number(process.env.SEED ?? 1);
/** An odd seed renames columns and an even one recreates the table. No key could follow both at once. */
export const SEEDS = Array.from({ length: Number(process.env.MODEL_SEEDS ?? 2) }, (_, index) => FIRST_SEED + index);

const [ROUNDS, STEPS_PER_ROUND] = [4, 7];
const [TABLE, SUBSCRIPTION] = ["/v1/tables/t", "/v1/subscriptions/s"];
const QUICK = [
  "--webhook-first-retry=20ms",
  "--webhook-max-retry=200ms",
  "--schedule=* * * * * *",
  "--cleanup-interval=300ms",
];

type Steps = Record<string, [weight: number, step: () => unknown]>;

export interface CopyUnderTest {
  /** The fields of the subscription, besides its name and table. */
  request: { url: string } & Record<string, unknown>;
  /** The copy's rows, with these columns' values in this order. */
  rows(columns: string[]): Promise<unknown[][]>;
  /** What else can happen to this kind of copy. */
  steps?: Steps;
  needsKeys?: boolean;
  /** A stream's consumer can't be told that a restore has taken back a change of options. */
  isStream?: boolean;
}

/** The options, with each column as its place, which no rename changes. */
interface Chosen {
  keys: number[];
  captured?: number[];
  ignoresNote?: boolean;
  shown?: number[];
  region?: string;
}

export class CopyModel {
  readonly random: Random;
  readonly history: string[] = [];
  table!: ModelTable;
  chosen: Chosen = { keys: [ID] };
  readonly #seed: number;
  readonly #dataDir = temporaryFolder();
  #service!: Promise<ServiceProcess>;
  #backup: { folder: string; chosen: Chosen } | undefined;

  constructor(seed: number) {
    this.#seed = seed;
    this.random = new Random(seed);
  }

  async call<Body = SubscriptionView>(method: string, path: string, body?: object, mayRefuse = false): Promise<Body> {
    const answer = await (await this.#service).request<Body>(method, path, body);
    if (method !== "GET") this.history.push(`  ${method} ${path} ${JSON.stringify(body) ?? ""}: ${answer.status}`);
    expect(answer.status, `${JSON.stringify(answer.body)}\n${this.history.join("\n")}`).toBeLessThan(
      mayRefuse ? 500 : 300,
    );
    return answer.body;
  }

  async run(copy: CopyUnderTest): Promise<void> {
    this.table = await ModelTable.create(this.random);
    this.#service = this.#start();
    await this.call("POST", "/v1/tables", {
      name: "t",
      location: this.table.delta.location,
      keys: ["id"],
      start: "snapshot",
    });
    await this.call("POST", "/v1/subscriptions", { name: "s", table: "t", start: "snapshot", ...copy.request });
    const steps = Object.entries({ ...this.#commits(), ...this.#operations(copy), ...copy.steps });
    const weighted = steps.flatMap(([name, [weight, step]]) => Array(weight).fill([name, step]));
    try {
      for (let round = 0; round < ROUNDS; round++) {
        for (let count = 0; count < STEPS_PER_ROUND; count++) {
          const [name, step] = this.random.pick(weighted);
          this.history.push(`${name} after version ${this.table.delta.version}`);
          await step();
        }
        await this.settle(copy);
      }
    } finally {
      await (await this.#service).kill();
    }
  }

  /** Mends the table, and waits until the copy equals it. */
  async settle(copy: CopyUnderTest): Promise<void> {
    const { table, chosen } = this;
    await table.mend();
    await this.call("POST", `${SUBSCRIPTION}/resume`);
    const isCompared = (_value: unknown, place: number) =>
      !(place === NOTE && chosen.ignoresNote) &&
      (!chosen.captured || [...chosen.keys, ...chosen.captured].includes(place)) &&
      (!chosen.shown || [...(copy.isStream ? [] : chosen.keys), ...chosen.shown].includes(place));
    const text = (rows: unknown[][]) => rows.map((row) => row.map(String).join()).sort();
    const expected = table.rows.filter((row) => !chosen.region || row[REGION] === chosen.region);
    await eventually(async () => {
      const captured = await this.call<{ watermark: number }>("GET", TABLE);
      const { version } = table.delta;
      const { reached, subscription: view } = await this.call<{ reached: boolean; subscription: SubscriptionView }>(
        "GET",
        `${SUBSCRIPTION}/wait?version=${version}&wait=0.2`,
      );
      if (view.error?.code === "TOO_MANY_DELETES") await this.call("POST", `${SUBSCRIPTION}/approve`, {}, true);
      const context = `${JSON.stringify([captured, view])}\n${this.history.join("\n")}`;
      expect([captured, view, reached], context).toMatchObject([
        { error: null, watermark: version },
        { error: null, backfilling: false, backlog: { changeSets: 0 } },
        true,
      ]);
      const rows = await copy.rows(table.columns.filter(isCompared).map(({ name }) => name));
      expect(text(rows), context).toEqual(text(expected.map((row) => row.filter(isCompared))));
    });
  }

  #start(): Promise<ServiceProcess> {
    const retention = this.#seed % 3 === 0 ? "1ms" : "1h";
    return startProcess(["--data-dir", this.#dataDir, "--retention", retention, ...QUICK]);
  }

  async #kill(whileDown?: () => unknown): Promise<void> {
    const killed = (await this.#service).kill();
    this.#service = killed.then(whileDown).then(() => this.#start());
    await this.#service;
  }

  #commits(): Steps {
    const { table, random } = this;
    const sync = () => this.call("POST", `${TABLE}/sync`);
    const gap = async () => {
      await table.rewrite();
      await table.rewrite();
      await random.pick([() => table.vacuum(), () => table.delta.expireLog()])();
    };
    return {
      append: [2, () => table.append(1 + random.below(4))],
      rewrite: [5, () => table.rewrite()],
      swapCodes: [1, () => table.swapCodes()],
      addOrDrop: [1, () => table.addOrDropColumn()],
      retype: [1, () => table.retypeId()],
      spoil: [3, () => table.spoil(random.pick(["repeat", "null", "negative"]))],
      mend: [1, () => table.mend()],
      massDelete: [1, () => table.massDelete(sync, random.below(2) === 0)],
      vacuum: [1, gap],
      gapWhileDown: [1, () => this.#kill(gap)],
      ...(this.#seed % 2 === 1
        ? { rename: [2, () => table.rename()], swapNames: [1, () => table.swapNames()] }
        : { recreate: [2, () => table.recreate()], recreateWhileDown: [1, () => this.#kill(() => table.recreate())] }),
    };
  }

  #operations(copy: CopyUnderTest): Steps {
    const { random } = this;
    /** Options name columns as they are at the watermark, which must not move meanwhile. */
    const patch = async (path: string, bodyOf: (names: (places?: number[]) => string[] | null) => object) => {
      const { schema } = await this.call<{ schema: { name: string }[] }>("POST", `${TABLE}/sync`);
      await this.call(
        "PATCH",
        path,
        bodyOf((places) => places?.map((place) => schema[place].name) ?? null),
      );
      if (copy.isStream) this.#backup = undefined;
    };
    const options = () => {
      const keys = random.pick([[ID], [CODE], [CODE, ID], copy.needsKeys ? [ID] : []]);
      const [captured, ignoresNote] = [random.pick([undefined, [CODE, REGION, AMOUNT, NOTE]]), random.below(4) === 0];
      this.chosen = { ...this.chosen, keys, captured, ignoresNote };
      return patch(TABLE, (names) => ({
        keys: names(keys),
        columns: names(captured),
        ignore: ignoresNote ? ["note"] : null,
      }));
    };
    const selection = () => {
      const [region, shown] = [random.pick([undefined, "eu", "us"]), random.pick([undefined, [CODE, REGION]])];
      this.chosen = { ...this.chosen, region, shown };
      return patch(SUBSCRIPTION, (names) => {
        const where = names([REGION])?.map((column) => ({ column, operator: "=", value: region }));
        return { filter: region ? { where } : null, columns: names(shown) };
      });
    };
    const backUpOrRestore = async () => {
      const backup = this.#backup;
      if (!backup) {
        this.#backup = { folder: temporaryFolder(), chosen: this.chosen };
        return this.#kill(() => cpSync(this.#dataDir, this.#backup?.folder ?? "", { recursive: true }));
      }
      await this.settle(copy);
      this.chosen = backup.chosen;
      await this.#kill(() => {
        rmSync(this.#dataDir, { recursive: true });
        cpSync(backup.folder, this.#dataDir, { recursive: true });
      });
      await this.call("POST", `${TABLE}/sync`);
    };
    return {
      sync: [2, () => this.call("POST", `${TABLE}/sync`)],
      pause: [1, () => this.call("POST", `${SUBSCRIPTION}/pause`)],
      replay: [1, () => this.call("POST", `${SUBSCRIPTION}/replay`, { from: "snapshot" })],
      resync: [1, () => this.call("POST", `${TABLE}/resync`, random.pick([{}, { reset: true }]))],
      options: [2, options],
      selection: [2, selection],
      kill: [1, () => this.table.rewrite().then(() => this.#kill())],
      backUpOrRestore: [3, backUpOrRestore],
    };
  }
}
