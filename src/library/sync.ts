import type { SyncControl } from "../service/run-syncs.ts";
import { coreSettings } from "../settings/core.ts";
import type { SettingsOf } from "../settings/define.ts";
import { deliverySettings } from "../settings/delivery.ts";
import { resolveSettings } from "../settings/resolve.ts";
import type { SyncResult } from "../sync/results.ts";
import type { SyncSpec } from "../sync/spec.ts";
import { workspaceSettings } from "./workspace.ts";

const { schedule, storeTimeoutMs } = coreSettings;

/** The service's settings that also apply to a sync. */
export const syncSettings = {
  ...workspaceSettings,
  config: {
    ...coreSettings.config,
    help: "A config file. Its connections are used, and without FROM and TO its syncs.",
  },
  schedule,
  storeTimeoutMs,
  mirrorConnections: deliverySettings.mirrorConnections,
};

export type SyncOptions = SyncControl & Partial<SettingsOf<typeof syncSettings>>;

/**
 * Brings copies to the newest versions of their tables, from the versions that they hold. Without `syncs`, it runs those
 * of the `config` file. A table that fails is part of the result, and stops no other.
 */
export async function sync(syncs: SyncSpec | SyncSpec[] | undefined, options: SyncOptions = {}): Promise<SyncResult> {
  const { approve, dryRun, follow, signal, onProgress, onCaughtUp, onTable, onError, ...settings } = options;
  const control = { approve, dryRun, follow, signal, onProgress, onCaughtUp, onTable, onError };
  const { runSyncs } = await import("../service/run-syncs.ts");
  return runSyncs(syncs && [syncs].flat(), resolveSettings(syncSettings, settings), control);
}
