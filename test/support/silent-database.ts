import { once } from "node:events";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";

/** A server that lets clients log in as PostgreSQL does and then answers nothing, so a job that reads it stays running. */
export async function silentDatabase() {
  const AUTHENTICATED_AND_READY = Buffer.from("R\0\0\0\x08\0\0\0\0Z\0\0\0\x05I", "latin1");
  const open = new Set<Socket>();
  const logins: string[] = [];
  const server = createServer((socket) => {
    open.add(socket);
    socket.on("error", () => {}).on("close", () => open.delete(socket));
    socket.on("data", function greet(startup) {
      // A request for TLS has eight bytes, and is declined.
      if (startup.length === 8) return void socket.write("N");
      socket.off("data", greet);
      logins.push(startup.toString("latin1"));
      socket.write(AUTHENTICATED_AND_READY);
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => {
    for (const socket of open) socket.destroy();
    server.close();
  });
  return { place: `127.0.0.1:${(server.address() as AddressInfo).port}/shop`, open, logins };
}
