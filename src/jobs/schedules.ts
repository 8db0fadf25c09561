/** Adds, changes and removes scheduled reconciliations. */

import { describeDataset, withReadOptions } from "../datasets/dataset.ts";
import { checkSchedule } from "../foundation/cron.ts";
import { applyDeclaration, type Fields } from "../foundation/declarations.ts";
import { DeltaCdcError } from "../foundation/errors.ts";
import { validate } from "../foundation/validate.ts";
import {
  deleteSchedule,
  findSchedules,
  putSchedule,
  recordDeclaration,
  type ScheduleRecord,
} from "../state/jobs/schedules.ts";
import { checkRequest } from "./check-request.ts";
import type { JobContext } from "./context.ts";
import { datasetsOf, ScheduleDeclarationSchema, type ScheduleRequest } from "./requests.ts";

export class ReconciliationSchedules {
  readonly #context: JobContext;
  readonly #onChange: () => Promise<void>;

  constructor(context: JobContext, onChange: () => Promise<void>) {
    this.#context = context;
    this.#onChange = onChange;
  }

  async check(name: string, { schedule: cron, ...request }: ScheduleRequest): Promise<void> {
    checkSchedule(cron);
    await checkRequest(this.#context, request);
    if (datasetsOf(request).some((dataset) => describeDataset(dataset) !== withReadOptions(dataset).location)) {
      throw new DeltaCdcError({
        code: "CREDENTIAL_IN_LOCATION",
        message: `The schedule "${name}" has a password in an address, and passwords are never stored.`,
        remedy: "Take it out, and list the database with its credentials in DELTA_CDC_ALLOWED_DATABASES.",
      });
    }
  }

  /** Giving the same request again changes nothing. */
  async put(name: string, wanted: ScheduleRequest): Promise<ScheduleRecord> {
    await this.check(name, wanted);
    const { schedule: cron, ...request } = wanted;
    await putSchedule(this.#context.state.db, name, cron, request);
    await this.#onChange();
    return this.get(name);
  }

  /** Applies an entry of `reconciliations` in a config file: only the fields that changed since it was last applied. */
  async declare(entry: unknown, isCheck = false): Promise<void> {
    const { name, ...request } = validate(ScheduleDeclarationSchema, entry, "a declared reconciliation");
    const { db } = this.#context.state;
    const fields: Fields = request;
    const store = async (wanted: ScheduleRequest) => {
      if (isCheck) return this.check(name, wanted);
      await this.put(name, wanted);
      await recordDeclaration(db, name, fields);
    };
    await applyDeclaration<ScheduleRecord, void>({
      fields,
      find: async () => (await findSchedules(db, name))[0],
      create: () => store(request),
      baseline: ({ declaration }) => declaration ?? {},
      change({ cron, request: present, declaration }, changed) {
        if (!declaration) return store(request);
        const merged = { ...present, schedule: cron, ...Object.fromEntries(changed.map((one) => [one, fields[one]])) };
        return store(merged as ScheduleRequest);
      },
    });
  }

  list(): Promise<ScheduleRecord[]> {
    return findSchedules(this.#context.state.db);
  }

  async get(name: string): Promise<ScheduleRecord> {
    const [record] = await findSchedules(this.#context.state.db, name);
    if (record) return record;
    throw new DeltaCdcError({
      code: "SCHEDULE_NOT_FOUND",
      message: `No scheduled reconciliation is named "${name}".`,
      remedy: "Check the name with GET /v1/reconciliation-schedules.",
    });
  }

  /** Its runs stay until they expire. */
  async remove(name: string): Promise<void> {
    await this.get(name);
    await deleteSchedule(this.#context.state.db, name);
    await this.#onChange();
  }
}
