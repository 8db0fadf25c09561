import { apiSettings } from "./api.ts";
import { coreSettings } from "./core.ts";
import type { SettingsOf } from "./define.ts";
import { deliverySettings } from "./delivery.ts";
import { jobSettings } from "./jobs.ts";
import { sparkSettings } from "./spark.ts";

/** Every setting of `delta-cdc serve` and `startService`, in the order of `--help`. */
export const allSettings = {
  ...apiSettings,
  ...coreSettings,
  ...deliverySettings,
  ...jobSettings,
  ...sparkSettings,
};

export type Settings = SettingsOf<typeof allSettings>;
