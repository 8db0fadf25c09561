import { once } from "node:events";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import type { InjectOptions } from "fastify";
import Type from "typebox";
import { describe, expect, it } from "vitest";
import type { Api } from "../../../src/api/route.ts";
import { Limit } from "../../../src/api/schemas.ts";
import { DeltaCdcError } from "../../../src/foundation/errors.ts";
import { Closed, Nullable } from "../../../src/foundation/schemas.ts";
import { bareApp, listen } from "./bare-app.ts";

const Thing = Closed({
  name: Type.String({ minLength: 1 }),
  keys: Type.Optional(Type.Array(Type.String())),
  note: Type.Optional(Nullable(Type.String())),
  start: Type.Optional(
    Type.Union([
      Type.Literal("latest"),
      Closed({ version: Type.Integer({ minimum: 0 }) }),
      Closed({ at: Type.String() }),
    ]),
  ),
});

function routes(api: Api): void {
  const querystring = Closed({ limit: Type.Optional(Limit), net: Type.Optional(Type.Boolean()) });
  api.post("/things", { schema: { body: Thing } }, (request) => request.body);
  api.patch("/things", { schema: { body: Thing } }, (request) => request.body);
  api.get("/things/:name", { schema: { params: Type.Object({ name: Type.String() }) } }, () => "found");
  api.get("/things", { schema: { querystring } }, (request) => request.query);
  api.post("/things/:name/poke", { schema: { body: Closed({ hard: Type.Optional(Type.Boolean()) }) } }, () => "poked");
  api.get("/broken", () => {
    throw new TypeError("x is not a function");
  });
  api.get("/gone", () => {
    const details = { oldestVersion: 7, status: "paused" };
    throw new DeltaCdcError({ code: "EXPIRED", kind: "gone", message: "It expired.", remedy: "Start again.", details });
  });
}

const JSON_TYPE = { "content-type": "application/json" };
const post = (payload: object | string | Buffer, headers: Record<string, string> = JSON_TYPE): InjectOptions => ({
  method: "POST",
  url: "/things",
  headers,
  payload,
});

async function problemFor(request: InjectOptions | string) {
  const reply = await (await bareApp(routes)).inject(request);
  expect(reply.headers["content-type"]).toMatch(/^application\/problem\+json/);
  const sentence = expect.stringMatching(/\w/);
  expect(reply.json()).toMatchObject({ type: "about:blank", title: sentence, detail: sentence, remedy: sentence });
  expect(reply.json().status).toBe(reply.statusCode);
  return reply.json();
}

describe("every fault is a problem document", () => {
  it.each<[string, InjectOptions | string, number, string]>([
    ["an unknown route", "/thing", 404, "ROUTE_NOT_FOUND"],
    ["a wrong method", { method: "DELETE", url: "/things" }, 405, "METHOD_NOT_ALLOWED"],
    ["a broken escape", { method: "POST", url: "/things/%zz/poke" }, 400, "INVALID_REQUEST"],
    ["a NUL in the address", "/things/a%00b", 400, "INVALID_REQUEST"],
    ["malformed JSON", post('{"name":'), 400, "INVALID_JSON"],
    ["bytes that are not UTF-8", post(Buffer.from('{"name":"\xe9"}', "latin1")), 400, "INVALID_JSON"],
    ["a prototype field", post('{"__proto__":{"name":"a"}}'), 400, "INVALID_JSON"],
    ["65 levels of nesting", post(`${"[".repeat(65)}${"]".repeat(65)}`), 400, "INVALID_JSON"],
    ["endless nesting", post(`${"[".repeat(100_000)}${"]".repeat(100_000)}`), 400, "INVALID_JSON"],
    ["a body over 1 MiB", post({ name: "x".repeat(1024 * 1024) }), 413, "BODY_TOO_LARGE"],
    ["a body without a type", post('{"name":"a"}', {}), 415, "UNSUPPORTED_MEDIA_TYPE"],
    ["a malformed type", post('{"name":"a"}', { "content-type": "json" }), 415, "UNSUPPORTED_MEDIA_TYPE"],
    ["a body as plain text", post('{"name":"a"}', { "content-type": "text/plain" }), 415, "UNSUPPORTED_MEDIA_TYPE"],
    ["a fault of our own", "/broken", 500, "INTERNAL_ERROR"],
  ])("%s", async (_, request, status, code) => {
    expect(await problemFor(request)).toMatchObject({ status, code });
  });

  it("adds an error's details, which can't replace a standard member", async () => {
    expect(await problemFor("/gone")).toMatchObject({ status: 410, title: "Gone", code: "EXPIRED", oldestVersion: 7 });
  });

  it("tells a user of `curl -d` which header to add", async () => {
    const problem = await problemFor(post('{"name":"a"}', { "content-type": "application/x-www-form-urlencoded" }));
    expect(problem.remedy).toContain("-H 'Content-Type: application/json'");
  });

  it("does not repeat the text of a malformed body", async () => {
    expect((await problemFor(post('{"secret": whsec_abc}'))).detail).not.toContain("whsec");
  });

  it.each([
    ["GET /a b HTTP/1.1\r\n\r\n", 400, "INVALID_REQUEST"],
    [`GET / HTTP/1.1\r\nX: ${"x".repeat(20_000)}\r\n\r\n`, 431, "HEADERS_TOO_LARGE"],
  ])("even where the HTTP parser refuses the request (%#)", async (request, status, code) => {
    const socket = connect(Number(new URL(await listen(await bareApp(routes))).port), "127.0.0.1");
    await once(socket, "connect");
    socket.write(request);
    const [head, body = ""] = (await text(socket)).split("\r\n\r\n");
    expect(head).toContain(`HTTP/1.1 ${status} `);
    expect(JSON.parse(body)).toMatchObject({ status, code });
  });
});

describe("a body that misses its schema", () => {
  it.each<[object, string]>([
    [{ name: "a", key: ["id"] }, 'The field "key" is unknown. The nearest name is "keys".'],
    [{ name: "a", start: { version: 1, att: 2 } }, 'The field "start.att" is unknown.'],
    [{}, 'The field "name" is missing.'],
    [{ name: 7 }, 'The field "name" must be a string, but is 7.'],
    [{ name: "a", keys: "id" }, 'The field "keys" must be an array, but is "id".'],
    [{ name: "a", keys: ["id", 2] }, 'The field "keys[1]" must be a string, but is 2.'],
    [{ name: "a", note: false }, 'The field "note" must be a string or null, but is false.'],
    [{ name: "a", start: { version: "1" } }, 'The field "start.version" must be an integer, but is "1".'],
    [{ name: "a", start: { version: -1 } }, 'The field "start.version" must be >= 0.'],
    [{ name: "a", start: "now" }, 'must be "latest" or an object with "version" or an object with "at", but is "now".'],
    [[], "The body must be an object"],
  ])("%j is refused with its cause", async (body, cause) => {
    const problem = await problemFor(post(body));
    expect(problem).toMatchObject({ status: 400, code: "INVALID_REQUEST" });
    expect(problem.detail).toContain(cause);
  });
});

describe("query parameters", () => {
  it("are read as their types", async () => {
    expect((await (await bareApp(routes)).inject("/things?limit=12&net=false")).json()).toEqual({
      limit: 12,
      net: false,
    });
  });

  it.each(["limit=1.5", "limit=0", "limit=10001", "limit=1x", "limit=1&limit=2", "net=yes", "net", "limt=", "limt=1"])(
    "are refused rather than guessed: %s",
    async (query) => {
      expect(await problemFor(`/things?${query}`)).toMatchObject({ status: 400, field: query.split("=")[0] });
    },
  );
});

describe("what people really send", () => {
  it.each([{}, JSON_TYPE, { "content-type": "application/x-www-form-urlencoded" }])(
    "a POST without a body works with the headers %j",
    async (headers) => {
      const reply = await (await bareApp(routes)).inject({ method: "POST", url: "/things/a/poke", headers });
      expect(reply.body).toBe("poked");
    },
  );

  it("an empty parameter, and null for an optional field, count as absent", async () => {
    const api = await bareApp(routes);
    expect((await api.inject("/things?limit=")).json()).toEqual({});
    expect((await api.inject(post({ name: "a", keys: null, start: null }))).json()).toEqual({ name: "a" });
    expect(await problemFor(post({ name: null }))).toMatchObject({ field: "name" });
    expect(await problemFor({ ...post({ name: "a", keys: null }), method: "PATCH" })).toMatchObject({ field: "keys" });
  });

  it("a parameter that does not fit is explained by its description", async () => {
    expect((await problemFor("/things?limit=all")).remedy).toContain("The most items in a page");
  });

  it("a byte-order mark and a charset are accepted", async () => {
    const request = post('\ufeff{"name":"é"}', { "content-type": "application/json; charset=UTF-8" });
    expect((await (await bareApp(routes)).inject(request)).json()).toEqual({ name: "é" });
  });
});
