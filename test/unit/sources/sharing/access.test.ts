/** Profiles, signing in, faulty replies, signed URLs, listing, and what a confined service may reach. */
import { rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { inspect } from "node:util";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { AddressGuard } from "../../../../src/foundation/address-guard.ts";
import { diff } from "../../../../src/index.ts";
import { openWorkspace } from "../../../../src/library/workspace.ts";
import { eventsOf, newTable } from "../../../support/changes.ts";
import { configWith } from "../../../support/config.ts";
import { MANUAL, rows } from "../../../support/following.ts";
import { startTestService } from "../../../support/service.ts";
import {
  refused,
  SHARING_CLIENT,
  SHARING_TOKEN,
  type SharingReply,
  TestShare,
} from "../../../support/sharing/server.ts";
import { SIGNATURE } from "../../../support/sharing/store.ts";
import type { AddAction } from "../../../support/table-writer.ts";
import { NAME, sharedWords, watch, wordEvents } from "./rig.ts";

const ONE_ROW = ["0 insert 1:a"];

/** The error of reading a table, which must show no secret. */
async function failureOf(location: string, options = {}) {
  const error = await wordEvents(location, options).catch((thrown) => thrown);
  for (const secret of [SHARING_TOKEN, SHARING_CLIENT.clientSecret, SIGNATURE]) {
    expect(inspect(error, { depth: null })).not.toContain(secret);
  }
  return error;
}

describe("a profile", async () => {
  const { share, location } = await sharedWords({ 1: "a" });
  const bearer = { shareCredentialsVersion: 1, endpoint: share.endpoint, bearerToken: SHARING_TOKEN };
  const oauth = {
    shareCredentialsVersion: 2,
    type: "oauth_client_credentials",
    tokenEndpoint: `${share.endpoint}/token`,
    ...SHARING_CLIENT,
  };

  test("is read as an editor on Windows saves it", async () => {
    writeFileSync(share.profileFile, `\ufeff${JSON.stringify(bearer, null, 2).replaceAll("\n", "\r\n")}`);
    expect(await wordEvents(location)).toEqual(ONE_ROW);
  });

  test.each([
    [`{"bearerToken": "${SHARING_TOKEN}",}`, "is not a JSON object"],
    [JSON.stringify({ ...bearer, bearerToken: "" }), 'has no "bearerToken"'],
    [JSON.stringify({ ...bearer, endpoint: "sharing.example" }), 'has no http or https URL as its "endpoint"'],
    [JSON.stringify({ ...bearer, shareCredentialsVersion: 3 }), "needs a newer delta-cdc"],
    [JSON.stringify({ ...bearer, type: "basic" }), 'has the type "basic"'],
    [undefined, "config.share does not exist"],
  ])("that is not valid is refused: %#", async (text, cause) => {
    if (text) writeFileSync(share.profileFile, text);
    else rmSync(share.profileFile);
    expect(await failureOf(location)).toMatchObject({
      code: "SHARE_PROFILE_UNUSABLE",
      message: expect.stringContaining(cause),
    });
  });

  test("whose token has expired says so", async () => {
    share.writeProfile({ ...bearer, bearerToken: `${SHARING_TOKEN}-old`, expirationTime: "2021-11-12T00:12:29.0Z" });
    const message = expect.stringContaining("expired at 2021-11-12T00:12:29.000Z");
    expect(await failureOf(location)).toMatchObject({ code: "SHARE_UNAUTHENTICATED", message });
  });

  test("with OAuth signs in once, and again when its token is revoked", async () => {
    share.writeProfile({ ...oauth, scope: "sharing read" });
    share.requests.length = 0;
    share.intercept = () => void (share.requests.length === 3 && share.tokens.clear());
    expect(await wordEvents(location)).toEqual(ONE_ROW);
    const signIns = share.requests.filter(({ resource }) => resource === "token").map(({ body }) => body);
    expect(signIns).toEqual(Array(2).fill({ grant_type: "client_credentials", scope: "sharing read" }));
    share.writeProfile({ ...oauth, clientId: "stranger" });
    expect(await failureOf(location)).toMatchObject({
      code: "SHARE_UNAUTHENTICATED",
      message: expect.stringContaining("invalid_client"),
    });
  });
});

test("a name that is not shared, not complete or has no connection is refused with its cause", async () => {
  const { share, location } = await sharedWords({ 1: "a" });
  expect(await failureOf(`${location}s`)).toMatchObject({ code: "NOT_A_DELTA_TABLE" });
  expect(await failureOf(NAME)).toMatchObject({ code: "SHARE_NOT_CONFIGURED" });
  expect(await failureOf("delta-sharing://acme.sales", { config: share.config() })).toMatchObject({
    code: "INVALID_LOCATION",
  });
  expect(
    await failureOf(NAME, { config: share.config(), engine: "spark", sparkUrl: share.store.url.replace("http", "sc") }),
  ).toMatchObject({ code: "SPARK_UNSUPPORTED" });
});

describe.concurrent("a listing", () => {
  const spoilers: Record<string, (reply: SharingReply) => SharingReply> = {
    "ends in an error": (reply) => ({
      ...reply,
      lines: [
        ...reply.lines.slice(0, 2),
        { endStreamAction: { errorMessage: `No https://store/f?${SIGNATURE}1 for ${SHARING_TOKEN}` } },
      ],
    }),
    "lacks the last line that it promised": (reply) => ({ ...reply, lines: reply.lines.slice(0, 2) }),
    "has a page whose token has expired": (reply) => ({
      ...reply,
      lines: [...reply.lines.slice(0, 2), { endStreamAction: { nextPageToken: "9:0" } }],
    }),
  };

  test.each(Object.entries(spoilers))("that %s is not taken for the table", async (_name, spoil) => {
    const { share, location } = await sharedWords({ 1: "a" });
    share.intercept = ({ body }, reply) => (body.version === 0 && !body.pageToken ? spoil(reply) : undefined);
    expect(await failureOf(location)).toMatchObject({ code: "SHARE_UNAVAILABLE" });
  });

  test("that fails once is asked for again, after the wait that the server names", async () => {
    const { share, location } = await sharedWords({ 1: "a" });
    share.intercept = () =>
      share.requests.length === 2 ? refused(429, "Slow down.", { "retry-after": "2" }) : undefined;
    expect(await wordEvents(location)).toEqual(ONE_ROW);
    const [, limited, next] = share.requests.map(({ timeMs }) => timeMs);
    expect(Number(next) - Number(limited)).toBeGreaterThanOrEqual(2000);
  });

  test("that is redirected takes the token nowhere else", async () => {
    const { share, location } = await sharedWords({ 1: "a" });
    share.intercept = () => ({ status: 307, headers: { location: share.store.url }, lines: [] });
    expect(await failureOf(location)).toMatchObject({ code: "SHARE_UNAVAILABLE" });
    expect(share.store.requests).toEqual([]);
  });
});

test("a server that asks for a long wait gets no request during it", async () => {
  const { share } = await sharedWords({ 1: "a" });
  const service = await startTestService({ config: share.config() });
  await watch(service);
  share.requests.length = 0;
  share.intercept = () => refused(503, "Maintenance.", { "retry-after": "200" });
  for (const _twice of [1, 2])
    expect(await service.tables.sync("words")).toMatchObject({
      status: "active",
      error: { code: "SHARE_RATE_LIMITED" },
    });
  expect(share.requests).toHaveLength(1);
  await service.close();
});

describe("signed URLs", () => {
  test("that expire between files are renewed, by one query for all, and carry no token", async () => {
    const { table, share, location } = await sharedWords({ 1: "a", 2: "b" });
    await table.append(rows({ 3: "c" }));
    await table.setDeletedRows(table.files[0] as AddAction, [0]);
    // The first request is for the deletion vector, and the next two for the data files.
    share.store.intercept = (_request, response) =>
      void response.once("finish", () => share.store.requests.length === 1 && share.store.expireUrls());
    expect(await wordEvents(location, { from: 2, snapshot: true })).toEqual(["2 insert 2:b", "2 insert 3:c"]);
    expect(share.requests.filter(({ body }) => body.version === 2)).toHaveLength(2);
    expect(share.store.requests.filter(({ path }) => !path)).not.toEqual([]);
    expect(share.store.requests.flatMap(({ headers }) => headers.authorization ?? [])).toEqual([]);
  });

  test("that expire between the parts of one file are renewed, and only that part is asked for again", async () => {
    const table = await newTable("id long, word string", "SELECT range, sha256(range::VARCHAR) FROM range(280000)");
    const share = await TestShare.start();
    const { store } = share;
    // The file's size is asked for first, and then its two parts.
    store.intercept = () => void (store.requests.length === 2 && store.expireUrls());
    const result = await diff(share.add("a.b.c", table.location), table.location, { keys: ["id"], only: ["C"] });
    expect(result.counts).toMatchObject({ unchanged: 280_000, change: 0 });
    expect(store.requests.map(({ path }) => path !== undefined)).toEqual([true, true, false, true]);
  });

  test.each([false, true])("give the chosen columns of a large file; ranges are ignored: %s", async (ignoresRanges) => {
    const table = await newTable("id long, word string", "SELECT range % 2, md5(range::VARCHAR) FROM range(120000)");
    await table.setDeletedRows(table.files[0] as AddAction, [5, 119_998]);
    await table.alter({ schema: "id long, word string, n long" });
    const share = await TestShare.start();
    share.store.ignoresRanges = ignoresRanges;
    const events = await eventsOf({ location: share.add("a.b.c", table.location) }, { from: 1, columns: ["id", "n"] });
    expect(events.map(({ before }) => before?.id).sort()).toEqual([0, 1]);
  });

  test("that are known to have expired are not tried", async () => {
    const { share, location } = await sharedWords({ 1: "a" });
    vi.useFakeTimers({ toFake: ["Date"] });
    onTestFinished(() => void vi.useRealTimers());
    const onProgress = () => {
      vi.setSystemTime(Date.now() + 3_600_000);
      share.store.expireUrls();
    };
    expect(await wordEvents(location, { onProgress })).toEqual(ONE_ROW);
    expect(share.store.requests.filter(({ path }) => !path)).toEqual([]);
  });

  test("that the store always refuses give an error without them", async () => {
    const { share, location } = await sharedWords({ 1: "a" });
    share.store.intercept = () => share.store.expireUrls();
    expect(await failureOf(location)).toMatchObject({
      code: "SHARE_REQUEST_REFUSED",
      message: expect.stringContaining("HTTP 403"),
    });
  });
});

test("shares, schemas and tables are listed page by page, by connection and by profile", async () => {
  const { table, share } = await sharedWords({ 1: "a" }, { pageSize: 2 });
  for (const name of ["acme.sales.c", "acme.sales.b", "acme.hr.people", "eu.acme.sales.w%", "zeta.s.t"])
    share.add(name, table.location);
  const config = configWith(
    ...["acme", "`eu.acme`"].map((name) => ({ scope: `delta-sharing://${name}`, profileFile: share.profileFile })),
  );
  const { sources, close } = await openWorkspace({ config });
  onTestFinished(close);
  const names = async (server: string, ...parts: string[]) =>
    (await sources.browse(server, parts)).map(({ name }) => name);
  for (const server of ["delta-sharing", `${share.profileFile}#`]) {
    expect(await names(server, "acme")).toEqual(["hr", "sales"]);
    expect(await sources.browse(server, ["acme", "sales"])).toEqual(
      ["b", "c", "words"].map((name) => ({ name, format: "DELTA" })),
    );
    await expect(names(server, "acme", "nothing")).rejects.toMatchObject({ code: "SHARE_NOT_FOUND" });
  }
  expect(await names("delta-sharing")).toEqual(["acme", "eu.acme"]);
  expect(await names(`${share.profileFile}#`)).toEqual(["acme", "eu.acme", "zeta"]);
  expect(await wordEvents("delta-sharing://`eu.acme`.sales.w%", { config })).toEqual(ONE_ROW);
});

describe("a service with allowed roots", async () => {
  const { table, share, location } = await sharedWords({ 1: "a" });
  share.add("acme.hr.people", table.location);
  const allowedRoots = ["delta-sharing://acme.sales", "uc://acme", dirname(share.profileFile)];
  const service = await startTestService({ config: share.config(), allowedRoots });

  test.each([location, "/no/such.share#acme.sales.words", "delta-sharing://acme.hr.people"])(
    "refuses %s, and asks no server",
    async (named) => {
      const replies = [
        await service.request("POST", "/v1/tables", { name: "t", location: named, ...MANUAL }),
        await service.request("POST", "/v1/inspect", { location: named }),
        await service.request("POST", "/v1/diffs", { left: named, right: named }),
      ];
      expect(replies).toMatchObject(Array(3).fill({ status: 403, body: { code: "LOCATION_NOT_ALLOWED" } }));
      expect(share.requests).toEqual([]);
    },
  );

  test("reads a table under them", async () => {
    expect(await watch(service)).toMatchObject({ watermark: 0, error: null });
  });
});

describe("the address guard", () => {
  async function guarded(webhookAllow: string[], prepare: (share: TestShare) => void = () => {}) {
    const { share } = await sharedWords({ 1: "a" });
    prepare(share);
    const service = await startTestService({ config: share.config(), webhookAllow });
    onTestFinished(() => service.close());
    return { share, table: await watch(service, { keys: [] }) };
  }

  test("is on for an exposed service", () => {
    expect([AddressGuard.of([], true), AddressGuard.of([], false)]).toEqual([expect.any(AddressGuard), undefined]);
  });

  test.each(["127.0.0.1", "localhost"])("keeps file requests from %s, but not those to the endpoint", async (host) => {
    const { share, table } = await guarded(["hooks.example"], ({ store }) => {
      store.url = store.url.replace("127.0.0.1", host);
    });
    expect([table.error?.code, share.store.requests]).toEqual(["ADDRESS_NOT_ALLOWED", []]);
  });

  test("judges the target of a redirect too", async () => {
    const redirecting = ({ store }: TestShare) => {
      const { url } = store;
      store.url = url.replace("127.0.0.1", "localhost");
      store.intercept = (request, response) =>
        request.headers.host?.startsWith("localhost") &&
        Boolean(response.writeHead(302, { location: url + request.url }).end());
    };
    expect((await guarded(["localhost"], redirecting)).table.error?.code).toBe("ADDRESS_NOT_ALLOWED");
    expect((await guarded(["localhost", "127.0.0.1"], redirecting)).table).toMatchObject({ error: null, watermark: 0 });
  });
});
