/**
 * Keeps requests to URLs that others chose, such as webhooks, away from loopback, private and link-local addresses. A
 * name is judged by what it resolves to at the moment of connecting, and the socket gets the very addresses that were
 * judged, so a name can't change between.
 */
import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import { isIP, type LookupFunction } from "node:net";
import ipaddr from "ipaddr.js";
import { DeltaCdcError } from "./errors.ts";

type Address = ipaddr.IPv4 | ipaddr.IPv6;

export type Resolver = (hostname: string) => Promise<LookupAddress[]>;

const GLOBAL_UNICAST = ipaddr.parseCIDR("2000::/3");
/** IPv4-mapped addresses and the well-known NAT64 prefix: both reach the IPv4 address in their last four bytes. */
const CARRY_IPV4 = [ipaddr.parseCIDR("::ffff:0:0/96"), ipaddr.parseCIDR("64:ff9b::/96")];
/** Azure's host agent, which is internal although its address is a public one. */
const AZURE_HOST = "168.63.129.16";

const HOST_PATTERN = /^(\*\.)?([a-z0-9_-]+\.)*[a-z_][a-z0-9_-]*$/;

const hostOf = (url: URL): string => url.hostname.replace(/^\[|\]$/g, "");

function within(address: Address, [network, bits]: [Address, number]): boolean {
  return address.kind() === network.kind() && address.match(network, bits);
}

function effectiveAddress(text: string): Address {
  const address = ipaddr.parse(text.replace(/%.*/, ""));
  const carries = CARRY_IPV4.some((range) => within(address, range));
  return carries ? ipaddr.fromByteArray(address.toByteArray().slice(12)) : address;
}

function isPublic(address: Address): boolean {
  if (address.range() !== "unicast") return false;
  return address.kind() === "ipv4" ? address.toString() !== AZURE_HOST : within(address, GLOBAL_UNICAST);
}

function parseRange(entry: string): [Address, number] {
  const [address = "", ...bits] = entry.split("/");
  const range = bits.length > 0 ? entry : `${address}/${isIP(address) === 4 ? 32 : 128}`;
  if (isIP(address) && ipaddr.isValidCIDR(range)) return ipaddr.parseCIDR(range);
  throw new DeltaCdcError({
    code: "INVALID_SETTING",
    message: `"${entry}" in --webhook-allow is no host name, address or CIDR range.`,
    remedy: "Write it like hooks.internal, *.svc.cluster.local, 10.1.2.3 or 10.0.0.0/8, with no scheme or port.",
  });
}

export class AddressGuard {
  readonly #names: string[];
  readonly #ranges: [Address, number][];
  readonly #resolve: Resolver;

  /** The guard of a service, which has one only when other machines can reach it or its operator lists hosts. */
  static of(allowed: readonly string[], isExposed: boolean): AddressGuard | undefined {
    return isExposed || allowed.length > 0 ? new AddressGuard(allowed) : undefined;
  }

  /** `allowed` holds host names, `*.suffix` patterns, addresses and CIDR ranges. */
  constructor(allowed: readonly string[], resolve: Resolver = (hostname) => lookup(hostname, { all: true })) {
    const entries = allowed.map((entry) => entry.toLowerCase());
    this.#names = entries.filter((entry) => HOST_PATTERN.test(entry));
    this.#ranges = entries.filter((entry) => !HOST_PATTERN.test(entry)).map(parseRange);
    this.#resolve = resolve;
  }

  /** Sockets look up no IP literal, so those are judged here. A name passes, and meets `lookup` later. */
  checkLiteral(url: URL): void {
    const host = hostOf(url);
    if (isIP(host)) this.#check(host, host);
  }

  /** Refuses at once a URL that would be refused today. A name that doesn't resolve yet passes. */
  async checkEarly(url: URL): Promise<void> {
    if (isIP(hostOf(url))) return this.checkLiteral(url);
    await this.#resolveChecked(url.hostname).catch((error: unknown) => {
      if (error instanceof DeltaCdcError) throw error;
    });
  }

  /** What a proxy is to connect to: an address that was judged, or the name itself where the operator has listed it. */
  async addressForProxy(hostname: string): Promise<string> {
    if (this.#isListed(hostname)) return hostname;
    const addresses = await this.#resolveChecked(hostname);
    const chosen = addresses.find(({ family }) => family === 4) ?? addresses[0];
    if (!chosen) throw new Error(`${hostname} has no address`);
    return chosen.address;
  }

  /** For the `lookup` option of a socket. */
  readonly lookup: LookupFunction = (hostname, options, callback) => {
    this.#resolveChecked(hostname).then(
      (all) => (options.all ? callback(null, all) : callback(null, all[0]?.address ?? "", all[0]?.family)),
      (error) => callback(error, ""),
    );
  };

  /** The addresses of a name. One that is refused refuses them all. */
  async #resolveChecked(hostname: string): Promise<LookupAddress[]> {
    const addresses = await this.#resolve(hostname);
    if (!this.#isListed(hostname)) for (const { address } of addresses) this.#check(hostname, address);
    return addresses;
  }

  #isListed(hostname: string): boolean {
    const host = hostname.toLowerCase().replace(/\.$/, "");
    return this.#names.some((name) => (name.startsWith("*.") ? host.endsWith(name.slice(1)) : host === name));
  }

  #check(host: string, text: string): void {
    const address = effectiveAddress(text);
    if (isPublic(address) || this.#ranges.some((range) => within(address, range))) return;
    throw new DeltaCdcError({
      code: "ADDRESS_NOT_ALLOWED",
      message: `The host ${host} ${host === text ? "is" : "resolves to"} a loopback, private or reserved address.`,
      remedy: "Use a public address, or start the service with this host or its range in --webhook-allow.",
      details: { host },
    });
  }
}
