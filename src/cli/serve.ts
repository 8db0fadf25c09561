import type { Command } from "commander";
import { allSettings, type Settings } from "../settings/all.ts";
import { resolveSettings } from "../settings/resolve.ts";
import { addSettingFlags } from "./settings-flags.ts";
import { printable } from "./text-table.ts";

/** An orderly stop takes at most five seconds, unless it waits for a database or a disk that has stopped answering. */
const STOP_DEADLINE_MS = 9000;

function exitNow(): void {
  console.error("delta-cdc did not stop in time, and exits now. The next start does again what was under way.");
  process.exit(1);
}

/** Listens only once, so a second signal ends the process at once. That is safe too: nothing is lost in a crash. */
function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    const stop = () => {
      process.off("SIGINT", stop).off("SIGTERM", stop);
      setTimeout(exitNow, STOP_DEADLINE_MS).unref();
      resolve();
    };
    process.on("SIGINT", stop).on("SIGTERM", stop);
  });
}

async function check(settings: Settings): Promise<void> {
  const { checkService } = await import("../service/service.ts");
  for (const note of await checkService(settings)) console.log(`Note: ${printable(note)}`);
  console.log(
    settings.config === undefined ? "The settings are sound." : "The settings and the config file are sound.",
  );
}

/** Reloads take turns with each other and with the start. Signals that come meanwhile make one more. */
async function serve(settings: Settings): Promise<void> {
  let [isStopping, isReloadDue, wake] = [false, false, () => {}];
  process.on("SIGHUP", () => {
    isReloadDue = true;
    wake();
  });
  const stopping = stopRequested().then(() => {
    isStopping = true;
    wake();
  });
  const { startService } = await import("../service/service.ts");
  let service = await startService(settings);
  while (!isStopping) {
    if (!isReloadDue)
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    isReloadDue = false;
    if (isStopping || (await Promise.race([service.reload(), stopping])) !== "restart") continue;
    await service.close();
    service = await startService({ ...settings, port: Number(new URL(service.url).port || 80) });
  }
  await service.close();
}

export function define(command: Command): void {
  command.option("--check", "check the settings and the config file, change nothing, and exit");
  const readFlags = addSettingFlags(command, allSettings);
  command.action((flags: { check?: boolean }) =>
    (flags.check ? check : serve)(resolveSettings(allSettings, readFlags(), process.env)),
  );
}
