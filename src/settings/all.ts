import { apiSettings } from "./api.ts";
import { coreSettings } from "./core.ts";
import type { SettingsOf } from "./define.ts";

/** Every setting of `delta-cdc serve` and `startService`, in the order of `--help`. */
export const allSettings = {
  ...apiSettings,
  ...coreSettings,
};

export type Settings = SettingsOf<typeof allSettings>;
