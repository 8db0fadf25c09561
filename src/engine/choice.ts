import { DeltaCdcError } from "../errors.ts";
import type { Engine } from "./engine.ts";

export const ENGINE_CHOICES = ["duckdb", "spark", "auto"] as const;

export type EngineChoice = (typeof ENGINE_CHOICES)[number];

/** The engines that a process has. It does not own them: whoever opened them closes them. */
export class Engines {
  readonly #duckDb: Engine;
  readonly #spark: { engine: Engine; autoBytes: number } | undefined;

  /** `auto` gives Spark the work that touches `autoBytes` or more. */
  constructor(duckDb: Engine, spark?: { engine: Engine; autoBytes: number }) {
    this.#duckDb = duckDb;
    this.#spark = spark;
  }

  /** Throws SPARK_NOT_CONFIGURED, so that a table or job is refused when it is made and not when it first runs. */
  check(choice: EngineChoice): void {
    if (choice !== "spark" || this.#spark) return;
    throw new DeltaCdcError({
      code: "SPARK_NOT_CONFIGURED",
      kind: "invalid",
      message: 'The engine "spark" was asked for, but no Spark Connect server is set.',
      remedy: 'Set --spark-url to sc://host:port, or choose the engine "duckdb" or "auto".',
    });
  }

  pick(choice: EngineChoice, bytesTouched: number): Engine {
    this.check(choice);
    if (!this.#spark || choice === "duckdb") return this.#duckDb;
    return choice === "spark" || bytesTouched >= this.#spark.autoBytes ? this.#spark.engine : this.#duckDb;
  }
}
