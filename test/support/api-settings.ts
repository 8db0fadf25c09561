import type { ApiSettings } from "../../src/settings/api.ts";

/** For tests that build the HTTP application without the service. */
export const API_SETTINGS: ApiSettings = {
  host: "127.0.0.1",
  port: 0,
  allowUnauthenticated: false,
  allowedHosts: [],
  requestsPerMinute: 100_000,
  maxStreams: 100,
};
