/** Serves the console's files. They hold no data, so they need no token: the pages ask the API like any client. */
import { mkdtemp, readdir, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { extname, join, sep } from "node:path";
import { fileURLToPath } from "node:url";
import type { FastifyReply } from "fastify";
import type { Api } from "../api/route.ts";
import { compileBrowserCode } from "./compile.ts";

const MEDIA_TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".svg": "image/svg+xml",
};

/** With no Trusted Types policy allowed, the browser refuses to parse any string as markup or script. */
const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

type Files = Map<string, Buffer>;

async function readFiles(folder: string): Promise<Files> {
  const names = (await readdir(folder, { recursive: true })).filter((name) => extname(name) in MEDIA_TYPES);
  const read = async (name: string) => [name.replaceAll(sep, "/"), await readFile(join(folder, name))] as const;
  return new Map(await Promise.all(names.map(read)));
}

/** A build has the modules beside the page. Run from its sources, the service compiles them on first use. */
async function loadFiles(): Promise<Files> {
  const files = await readFiles(fileURLToPath(new URL("browser", import.meta.url)));
  if (files.has("main.js")) return files;
  const folder = await mkdtemp(join(tmpdir(), "delta-cdc-console-"));
  try {
    await compileBrowserCode(folder);
    return new Map([...files, ...(await readFiles(folder))]);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

export function consoleRoutes(api: Api): void {
  let files: Promise<Files> | undefined;

  /** Names are looked up among the files that were read, so no request ever names a path on disk. */
  async function send(reply: FastifyReply, name: string) {
    files ??= loadFiles().catch((error: unknown) => {
      files = undefined;
      throw error;
    });
    const bytes = (await files).get(name);
    if (!bytes) return reply.callNotFound();
    return reply.headers({ "content-type": MEDIA_TYPES[extname(name)], "content-security-policy": POLICY }).send(bytes);
  }

  const options = { config: { access: "public" }, schema: { hide: true } } as const;
  api.get("/", options, (_request, reply) => send(reply, "index.html"));
  api.get<{ Params: { "*": string } }>("/console/*", options, ({ params }, reply) => send(reply, params["*"]));
}
