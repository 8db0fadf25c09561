import { DeltaCdcError } from "../foundation/errors.ts";
import { ENGINE_CHOICES, type SparkSettings } from "../settings/spark.ts";
import { isTableName } from "../storage/catalog-name.ts";
import type { Engine } from "./engine.ts";
import { SparkEngine, type SparkEngineContext } from "./spark/engine.ts";

export { ENGINE_CHOICES };

export type EngineChoice = (typeof ENGINE_CHOICES)[number];

/** Chooses between DuckDB and, where it is configured, Spark. */
export class Engines {
  readonly #duckDb: Engine;
  readonly #spark: { engine: Engine; autoBytes: number } | undefined;

  /** `auto` gives Spark the work that touches `autoBytes` or more. */
  constructor(duckDb: Engine, spark?: { engine: Engine; autoBytes: number }) {
    this.#duckDb = duckDb;
    this.#spark = spark;
  }

  /** Checks the settings, but connects to nothing: Spark is first called when it has work. */
  static open(settings: SparkSettings, context: SparkEngineContext): Engines {
    const { sparkUrl, sparkAutoSizeBytes: autoBytes } = settings;
    const engine = sparkUrl === undefined ? undefined : new SparkEngine({ ...settings, sparkUrl }, context);
    const engines = new Engines(context.duckDb, engine && { engine, autoBytes });
    engines.check(settings.engine);
    return engines;
  }

  /** Throws when Spark is chosen and can't do the work, so that a table or job is refused before it first runs. */
  check(choice: EngineChoice, ...locations: string[]): void {
    if (choice !== "spark") return;
    const named = locations.find(isTableName);
    if (named) {
      throw new DeltaCdcError({
        code: "SPARK_UNSUPPORTED",
        message: `The Spark engine can't read ${named}: the credentials that its server hands out are not passed to Spark.`,
        remedy:
          'Choose the engine "duckdb" or "auto". An external table that Spark can reach may be given by its path.',
      });
    }
    if (this.#spark) return;
    throw new DeltaCdcError({
      code: "SPARK_NOT_CONFIGURED",
      message: 'The engine "spark" was asked for, but no Spark Connect server is set.',
      remedy: 'Set --spark-url to sc://host:port, or choose the engine "duckdb" or "auto".',
    });
  }

  /** `locations` are the tables or datasets to read. `auto` keeps tables that are read by name on DuckDB. */
  pick(choice: EngineChoice, bytesTouched: number, ...locations: string[]): Engine {
    this.check(choice, ...locations);
    if (!this.#spark || choice === "duckdb" || locations.some(isTableName)) return this.#duckDb;
    return choice === "spark" || bytesTouched >= this.#spark.autoBytes ? this.#spark.engine : this.#duckDb;
  }

  /** Stops Spark's work. DuckDB is closed afterwards, by whoever opened it. */
  async close(): Promise<void> {
    await this.#spark?.engine.close();
  }
}
