import { apiSettings } from "../../src/settings/api.ts";
import { resolveSettings } from "../../src/settings/resolve.ts";

/** For tests that build the HTTP application without the service. */
export const API_SETTINGS = resolveSettings(apiSettings, { port: 0 });
