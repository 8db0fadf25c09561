/** Nothing here opens a socket or asks a name server: the guard is given its answers. */
import { isIP } from "node:net";
import { expect, test } from "vitest";
import { AddressGuard } from "../../../../src/foundation/address-guard.ts";

const REFUSED = expect.objectContaining({ code: "ADDRESS_NOT_ALLOWED" });
const PUBLIC = ["93.184.215.14", "172.32.0.1", "2606:4700::1", "::ffff:93.184.215.14", "64:ff9b::5db8:d70e"];
const INTERNAL = [
  ["127.0.0.1", "127.255.0.9", "0.0.0.0", "10.0.0.1", "172.16.0.1", "172.31.255.255", "192.168.1.1", "169.254.0.7"],
  ["100.64.0.1", "198.18.0.1", "224.0.0.1", "255.255.255.255"],
  ["::1", "::", "fe80::1", "fc00::1", "fd12::1", "fec0::1", "ff02::1"],
  ["::ffff:127.0.0.1", "::ffff:a00:1", "::7f00:1", "::ffff:0:a00:1", "64:ff9b::a00:1", "64:ff9b:1::1"],
  ["2002:7f00:1::", "2001::1"],
].flat();

const urlOf = (host: string) => new URL(`https://${isIP(host) === 6 ? `[${host}]` : host}/`);

function guardWith(addresses: string[], allowed: string[] = []): AddressGuard {
  return new AddressGuard(allowed, async () => addresses.map((address) => ({ address, family: isIP(address) })));
}

function lookUp(guard: AddressGuard, hostname = "hooks.test", all = true): Promise<unknown> {
  return new Promise((resolve, reject) =>
    guard.lookup(hostname, { all }, (error, found) => (error ? reject(error) : resolve(found))),
  );
}

test.each(INTERNAL)("%s is refused as a literal, and as one of a name's addresses", async (address) => {
  expect(() => guardWith([]).checkLiteral(urlOf(address))).toThrow(REFUSED);
  await expect(lookUp(guardWith(["93.184.215.14", address]))).rejects.toEqual(REFUSED);
});

test.each(PUBLIC)("%s passes, and the socket gets the address that was judged", async (address) => {
  await guardWith([]).checkEarly(urlOf(address));
  expect(await lookUp(guardWith([address]))).toEqual([{ address, family: isIP(address) }]);
  expect(await lookUp(guardWith([address]), "hooks.test", false)).toBe(address);
});

test.each(["2130706433", "0x7f.1", "0177.0.0.1", "127.1", "127.0.0.1."])("%s is loopback in disguise", (host) => {
  expect(() => guardWith([]).checkLiteral(urlOf(host))).toThrow(REFUSED);
});

test("a link-local address with a zone is refused", async () => {
  await expect(lookUp(guardWith(["fe80::1%br-0"]))).rejects.toEqual(REFUSED);
});

test("a name that was public when it was subscribed is refused once it resolves inwards", async () => {
  const addresses = ["93.184.215.14"];
  const guard = guardWith(addresses);
  await guard.checkEarly(urlOf("hooks.test"));
  addresses[0] = "10.0.0.1";
  await expect(lookUp(guard)).rejects.toEqual(REFUSED);
  await expect(guard.checkEarly(urlOf("hooks.test"))).rejects.toEqual(REFUSED);
});

test("a name that does not resolve yet can be subscribed", async () => {
  const guard = new AddressGuard([], () => Promise.reject(new Error("ENOTFOUND")));
  await expect(guard.checkEarly(urlOf("hooks.test"))).resolves.toBeUndefined();
  await expect(lookUp(guard)).rejects.toThrow("ENOTFOUND");
});

test.each([
  ["10.0.0.0/8", "hooks.test", "10.9.9.9", true],
  ["10.0.0.0/8", "hooks.test", "::ffff:10.9.9.9", true],
  ["10.0.0.0/8", "hooks.test", "192.168.0.1", false],
  ["10.0.0.1", "hooks.test", "10.0.0.1", true],
  ["10.0.0.1", "hooks.test", "10.0.0.2", false],
  ["fd00::/8", "hooks.test", "fd12::1", true],
  ["Hooks.Test", "hooks.test.", "10.0.0.1", true],
  ["hooks.test", "other.hooks.test", "10.0.0.1", false],
  ["*.svc.test", "a.b.svc.test", "10.0.0.1", true],
  ["*.svc.test", "notsvc.test", "10.0.0.1", false],
])("with %s listed, %s at %s passes: %s", async (entry, hostname, address, passes) => {
  const outcome = await lookUp(guardWith([address], [entry]), hostname).catch((error) => error);
  expect(outcome).toEqual(passes ? [{ address, family: isIP(address) }] : REFUSED);
});

test.each(["http://hooks.test", "hooks.test:80", "10.0.0.0/33", "10.1", "*"])("%s can't be listed", (entry) => {
  expect(() => new AddressGuard([entry])).toThrow(expect.objectContaining({ code: "INVALID_SETTING" }));
});
