/**
 * The entries of a config file as steps. All are checked before one is applied. A step that fails for a transient
 * reason, or hangs, is left to the background, where it holds up only the later steps of its own table.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { isRetryable } from "../../capture/follow/diagnose.ts";
import { applyDeclaredTable } from "../../capture/tables/declared.ts";
import { asCodedError, type DeltaCdcError } from "../../foundation/errors.ts";
import { Semaphore } from "../../foundation/semaphore.ts";
import { waitAtMost } from "../../foundation/waiting.ts";
import type { TableRecord } from "../../state/table-record.ts";
import type { Runtime } from "../runtime.ts";
import type { Config } from "./read.ts";

const RETRY_MS = 2000;
/** How long a step may keep others waiting, and how long the start waits for the slow ones in the end. */
const WAIT_MS = { step: 500, start: 10_000 };
const CHECKS_AT_ONCE = 16;

export interface Step {
  place: string;
  /** The table that it declares or needs. */
  table?: string;
  /** True if its table is one that a sync has yet to find. */
  mayWait?: boolean;
  check(): Promise<unknown>;
  apply(): Promise<unknown>;
}

/** A step that was not checked to its end has none. */
export type Verdicts = Map<Step, "sound" | { isMistake: boolean; error: DeltaCdcError }>;

export function stepsOf(config: Config, { tables, subscriptions, jobs }: Runtime): Step[] {
  const checked = new Map<string, TableRecord>();
  const subscribers = new Map<string, string[]>();
  for (const { table, name } of config.subscriptions) subscribers.set(table, [...(subscribers.get(table) ?? []), name]);
  return [
    ...config.tables.map((entry, index) => {
      const run = (isCheck: boolean) =>
        applyDeclaredTable(tables, entry, { subscriptions: subscribers.get(entry.name), isCheck });
      const check = async () => checked.set(entry.name, await run(true));
      return { place: `tables[${index}]`, table: entry.name, check, apply: () => run(false) };
    }),
    ...config.subscriptions.map((entry, index) => ({
      place: `subscriptions[${index}]`,
      table: entry.table,
      mayWait: config.syncs.some(({ name }) => entry.table.startsWith(`${name}.`)),
      check: async () =>
        subscriptions.apply(entry, { checkOn: checked.get(entry.table) ?? (await tables.get(entry.table)) }),
      apply: () => subscriptions.apply(entry),
    })),
    ...config.reconciliations.map((entry, index) => ({
      place: `reconciliations[${index}]`,
      check: () => jobs.schedules.declare(entry, true),
      apply: () => jobs.schedules.declare(entry),
    })),
  ];
}

export async function checkSteps(steps: Step[]): Promise<Verdicts> {
  const verdicts: Verdicts = new Map();
  const turns = new Semaphore(CHECKS_AT_ONCE);
  const tableChecks = new Map<string | undefined, Promise<unknown>>();
  async function check(step: Step, ofTable?: Promise<unknown>): Promise<unknown> {
    if ((await ofTable) === false) return false;
    let checking = Promise.resolve(false);
    await turns.run(() => {
      checking = step.check().then(
        () => verdicts.set(step, "sound") && true,
        (thrown: unknown) => {
          const error = asCodedError(thrown);
          const mayPass = isRetryable(error) || (step.mayWait && error.code === "TABLE_NOT_FOUND");
          return verdicts.set(step, { isMistake: !mayPass, error }) && false;
        },
      );
      return waitAtMost(checking, WAIT_MS.step);
    });
    return checking;
  }
  const checks = steps.map((step) => {
    const checking = check(step, tableChecks.get(step.table));
    if (step.place.startsWith("tables")) tableChecks.set(step.table, checking);
    return checking;
  });
  // The wait goes on for as long as checks keep ending, so that a long file is checked whole too.
  for (let [isDone, ended] = [false, -1]; !isDone && verdicts.size > ended; ) {
    ended = verdicts.size;
    isDone = (await waitAtMost(Promise.all(checks), WAIT_MS.start)) !== undefined;
  }
  return new Map(verdicts);
}

/** Resolves once the sound steps are applied. `ended` resolves when all are, or `signal` is aborted. */
export async function applySteps(
  steps: Step[],
  verdicts: Verdicts,
  willRetry: (step: Step, error: DeltaCdcError) => void,
  signal: AbortSignal,
): Promise<{ ended: Promise<unknown> }> {
  async function persist(step: Step, before?: Promise<void>): Promise<void> {
    await before;
    while (!signal.aborted) {
      try {
        return void (await step.apply());
      } catch (thrown) {
        if (!signal.aborted) willRetry(step, asCodedError(thrown));
      }
      await sleep(RETRY_MS, undefined, { signal }).catch(() => {});
    }
  }
  const [all, sound]: [Promise<void>[], Promise<void>[]] = [[], []];
  const lastOfTable = new Map<string | undefined, Promise<void>>();
  for (const step of steps) {
    const applying = persist(step, lastOfTable.get(step.table));
    if (step.table !== undefined) lastOfTable.set(step.table, applying);
    all.push(applying);
    if (verdicts.get(step) !== "sound") continue;
    sound.push(applying);
    await waitAtMost(applying, WAIT_MS.step);
  }
  await waitAtMost(Promise.all(sound), WAIT_MS.start);
  return { ended: Promise.all(all) };
}
