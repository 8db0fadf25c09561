/** Checks and applies the `--config` file. A mistake in it changes nothing. A table that can't be reached yet is none. */
import { setMaxListeners } from "node:events";
import { DeltaCdcError } from "../../foundation/errors.ts";
import type { Runtime } from "../runtime.ts";
import { readServiceConnections } from "./connections.ts";
import { mistakeAt, readConfig } from "./read.ts";
import { applySteps, checkSteps, type Step, stepsOf } from "./steps.ts";

export class ConfigFile {
  readonly #runtime: Runtime;
  /** Ends the retries of the steps that were last applied. */
  #applying = new AbortController();
  #ended: Promise<unknown> = Promise.resolve();
  #isRefused = false;
  #isClosed = false;

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
    runtime.metrics.onScrape(() => runtime.metrics.configRefused.set(Number(this.#isRefused)));
  }

  /** Throws for mistakes. It gives a note for each entry that can't be checked at present. */
  async check(): Promise<string[]> {
    const file = this.#runtime.settings.config;
    if (file === undefined) return [];
    const { config, steps, verdicts } = await this.#checked(file);
    const notes = steps.flatMap((step) => {
      const verdict = verdicts.get(step);
      const cause = verdict === "sound" ? undefined : (verdict?.error.message ?? "Its table can't be read at present.");
      return cause === undefined ? [] : `${step.place} would be tried again until it can be applied. ${cause}`;
    });
    return [...notes, ...(await this.#runtime.syncs.check(config.syncs))];
  }

  async apply(): Promise<void> {
    const { settings, logger, syncs } = this.#runtime;
    const file = settings.config;
    if (file === undefined) return;
    const { config, steps, verdicts } = await this.#checked(file);
    if (this.#isClosed) return;
    this.#applying.abort();
    this.#applying = new AbortController();
    const { signal } = this.#applying;
    setMaxListeners(0, signal);
    const logged = new Set<string>();
    const willRetry = ({ place }: Step, err: DeltaCdcError) => {
      if (!logged.has(place + err.code)) logger.warn({ file, place, err }, "A config entry will be tried again");
      logged.add(place + err.code);
    };
    await syncs.keep(config.syncs);
    this.#ended = Promise.all([this.#ended, (await applySteps(steps, verdicts, willRetry, signal)).ended]);
  }

  /** `checkApart` checks the file under its own connections, where those are new. */
  async reload(checkApart: () => Promise<unknown>): Promise<"applied" | "refused" | "restart"> {
    const { settings, connections, logger } = this.#runtime;
    const file = settings.config;
    try {
      const isSame = connections.equals(await readServiceConnections(settings));
      await (isSame ? this.apply() : checkApart());
      this.#isRefused = false;
      logger.info({ file }, isSame ? "The config file was applied" : "The service starts again with new connections");
      return isSame ? "applied" : "restart";
    } catch (err) {
      this.#isRefused = true;
      logger.error({ file, err }, "The config file was refused, and the service goes on as it was");
      return "refused";
    }
  }

  close(): Promise<unknown> {
    this.#isClosed = true;
    this.#applying.abort();
    return this.#ended;
  }

  async #checked(file: string) {
    const config = await readConfig(file);
    const steps = stepsOf(config, this.#runtime);
    const verdicts = await checkSteps(steps);
    const [first, ...others] = steps.flatMap((step) => {
      const verdict = verdicts.get(step);
      return verdict !== "sound" && verdict?.isMistake ? mistakeAt(file, step.place, verdict.error) : [];
    });
    if (!first) return { config, steps, verdicts };
    const { code, kind, remedy, details } = first;
    const message = [first, ...others].map((one) => one.message).join("\n");
    throw new DeltaCdcError({ code, kind, remedy, details, message });
  }
}
