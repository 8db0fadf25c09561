/** A real S3 server behind a gate that accepts only the keys that it has issued, until they expire. */
import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Vended } from "./catalog.ts";
import { type Fault, type SeenRequest, startFaultyProxy, xmlError } from "./faulty-proxy.ts";
import { startS3 } from "./s3.ts";

export const keyIdOf = ({ headers }: SeenRequest) => /Credential=([^/]*)/.exec(headers.authorization ?? "")?.[1];

export async function startKeyedS3() {
  const server = await startS3();
  const keys = new Map<string, { token?: string; expiresMs: number }>();
  const uploaded = new Set<string>();

  function refusalOf(request: SeenRequest): Fault | undefined {
    const key = keys.get(keyIdOf(request) ?? "");
    if (!key || key.token !== request.headers["x-amz-security-token"]) return xmlError(403, "InvalidAccessKeyId");
    return Date.now() < key.expiresMs ? undefined : xmlError(400, "ExpiredToken");
  }
  const gate = await startFaultyProxy(server.url, refusalOf);

  return {
    gate,
    refusalOf,
    /** A key that never expires. */
    accept: (keyId: string, token?: string) => void keys.set(keyId, { token, expiresMs: Number.POSITIVE_INFINITY }),
    /** Temporary keys, in the form that a catalog vends. Every secret of theirs starts with "vended-". */
    issue(lifeMs: number): Vended {
      const [id, secret, token] = ["id", "secret", "token"].map((part) => `vended-${part}-${randomUUID()}`) as [
        string,
        string,
        string,
      ];
      const expiresMs = Date.now() + lifeMs;
      keys.set(id, { token, expiresMs });
      return {
        config: { "s3.access-key-id": id, "s3.secret-access-key": secret, "s3.session-token": token },
        expiresMs,
      };
    },
    /** Ends all temporary keys now, whatever time they were promised. */
    expireKeys() {
      for (const key of keys.values()) if (key.token) key.expiresMs = 0;
    },
    /** Copies a local folder's new files to `s3://lake/KEY`, past the gate. Gives that location. */
    async upload(folder: string, key: string): Promise<string> {
      for (const name of readdirSync(folder, { recursive: true, encoding: "utf8" })) {
        const path = join(folder, name);
        const facts = statSync(path);
        const revision = `${key}/${name} ${facts.mtimeMs}`;
        if (!facts.isFile() || uploaded.has(revision)) continue;
        uploaded.add(revision);
        const url = `${server.url}/${server.bucket}/${`${key}/${name}`.split("/").map(encodeURIComponent).join("/")}`;
        const reply = await fetch(url, { method: "PUT", body: readFileSync(path) });
        if (!reply.ok) throw new Error(`${url} answered ${reply.status}`);
      }
      return `s3://${server.bucket}/${key}`;
    },
    stop: () => gate.stop().then(server.stop),
  };
}

export type KeyedS3 = Awaited<ReturnType<typeof startKeyedS3>>;
