import { onTestFinished } from "vitest";
import { buildApp } from "../../../src/api/app.ts";
import type { Api } from "../../../src/api/route.ts";
import type { ApiSettings } from "../../../src/settings/api.ts";
import { API_SETTINGS } from "../../support/api-settings.ts";

/** The real guards and error handling around routes of the test's own. It is closed when the test ends. */
export async function bareApp(routes: (api: Api) => void, settings: Partial<ApiSettings> = {}): Promise<Api> {
  const api = await buildApp({ ...API_SETTINGS, ...settings });
  routes(api);
  onTestFinished(() => api.close());
  return api;
}

export function listen(api: Api): Promise<string> {
  return api.listen({ host: "127.0.0.1", port: 0 });
}
