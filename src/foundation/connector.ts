/**
 * Opens sockets under the address guard, directly or through an HTTP proxy in CONNECT tunnels. A name is resolved and
 * judged here, and the proxy is given the very address that was judged: were it given the name, it could resolve it to
 * another.
 */
import { isIPv6, type Socket } from "node:net";
import { buildConnector, Client } from "undici";
import type { AddressGuard } from "./address-guard.ts";

async function openTunnel(proxy: URL, target: string, timeoutMs: number): Promise<Socket> {
  const login = `${decodeURIComponent(proxy.username)}:${decodeURIComponent(proxy.password)}`;
  const authorization = proxy.username ? `Basic ${Buffer.from(login).toString("base64")}` : undefined;
  const client = new Client(proxy.origin, { connect: { timeout: timeoutMs }, headersTimeout: timeoutMs });
  try {
    const headers = { host: target, "proxy-authorization": authorization };
    const { socket, statusCode } = await client.connect({ path: target, headers });
    if (statusCode === 200) return socket as Socket;
    socket.on("error", () => {}).destroy();
    throw new Error(`the proxy answered ${statusCode} when asked for a tunnel to ${target}`);
  } finally {
    void client.destroy();
  }
}

/** TLS runs inside the tunnel, and is checked against the server's name. */
function connectThrough(proxyUrl: string, timeoutMs: number, guard?: AddressGuard): buildConnector.connector {
  const proxy = new URL(proxyUrl);
  const startTls = buildConnector({ timeout: timeoutMs });

  async function tunnelTo({ hostname, port, protocol }: buildConnector.Options): Promise<Socket> {
    const host = guard ? await guard.addressForProxy(hostname) : hostname;
    const target = `${isIPv6(host) ? `[${host}]` : host}:${port || (protocol === "https:" ? 443 : 80)}`;
    return openTunnel(proxy, target, timeoutMs);
  }

  return (options, callback) => {
    tunnelTo(options).then(
      (httpSocket) =>
        options.protocol === "https:" ? startTls({ ...options, httpSocket }, callback) : callback(null, httpSocket),
      (error) => callback(error, null),
    );
  };
}

/** For the `connect` option of an undici agent. The caller checks IP literals, with `guard.checkLiteral`. */
export function connectorFor(timeoutMs: number, guard?: AddressGuard, proxyUrl?: string): buildConnector.connector {
  if (proxyUrl) return connectThrough(proxyUrl, timeoutMs, guard);
  return buildConnector({ timeout: timeoutMs, ...(guard && { lookup: guard.lookup }) });
}
