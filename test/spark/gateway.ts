/** A TLS gateway on loopback, such as stands before a real Spark Connect server. */
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type AddressInfo, connect, type Socket } from "node:net";
import { join } from "node:path";
import { createServer } from "node:tls";
import { onTestFinished } from "vitest";
import { temporaryFolder } from "../support/folders.ts";
import { run } from "../support/tools.ts";

export async function startGateway(targetPort: number) {
  const cwd = temporaryFolder();
  const request = "req -x509 -newkey rsa:2048 -nodes -days 1 -keyout key.pem -out cert.pem -subj /CN=localhost";
  await run("openssl", [...request.split(" "), "-addext", "subjectAltName=DNS:localhost"], { cwd });
  const [key, cert] = ["key.pem", "cert.pem"].map((name) => readFileSync(join(cwd, name)));

  const sockets: Socket[] = [];
  const server = createServer({ key, cert, ALPNProtocols: ["h2"] }, (client) => {
    const spark = connect(targetPort, "127.0.0.1");
    client.pipe(spark).pipe(client);
    for (const socket of [client, spark]) sockets.push(socket.on("error", () => {}));
  });
  const dropConnections = (): void => {
    for (const socket of sockets.splice(0)) socket.destroy();
  };
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    dropConnections();
    server.close();
  });
  return {
    url: `sc://localhost:${(server.address() as AddressInfo).port}`,
    caFile: join(cwd, "cert.pem"),
    dropConnections,
  };
}
