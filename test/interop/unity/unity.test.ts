/** The real server. Its tests run from one file, since it is slow to start. */
import { afterAll, beforeAll, describe, vi } from "vitest";
import { configWith } from "../../support/config.ts";
import { type FaultyProxy, startFaultyProxy } from "../../support/faulty-proxy.ts";
import { startTestService, type TestService } from "../../support/service.ts";
import { accessTests } from "./access.ts";
import { followingTests } from "./following.ts";
import { API_ROOT, startUnityServer, type UnityServer } from "./server.ts";
import { standInTests } from "./stand-in.ts";

export interface Rig {
  server: UnityServer;
  /** Stands before the server, and records the service's requests. */
  proxy: FaultyProxy;
  config: string;
  service: TestService;
  /** `main.SCHEMA`, which is new for each group of tests. */
  schema: string;
}

let server: UnityServer;

beforeAll(async () => {
  server = await startUnityServer();
  vi.stubEnv("UC_TOKEN", server.token).stubEnv("DATABRICKS_HOST", undefined);
});

/** For the API `older`, the proxy hides the Delta API, which servers before 0.5 lack. */
function useRig(schema: string, api = "delta"): Rig {
  const rig = { schema: `main.${schema}` } as Rig;
  beforeAll(async () => {
    const isHidden = (path: string) => api === "older" && path.startsWith(`${API_ROOT}/delta/v1/`);
    const proxy = await startFaultyProxy(server.url, ({ path }) => (isHidden(path) ? 404 : undefined));
    const config = configWith({ scope: "uc://main", url: proxy.url, tokenEnv: "UC_TOKEN" });
    await server.createSchema(schema);
    Object.assign(rig, { server, proxy, config, service: await startTestService({ config }) });
  });
  afterAll(() => rig.service.close().then(rig.proxy.stop));
  return rig;
}

describe.each(["delta", "older"] as const)("on the %s API", (api) => followingTests(useRig(api, api), api));
describe("access", () => accessTests(useRig("access")));
describe("the stand-in", () => standInTests(useRig("twin")));
