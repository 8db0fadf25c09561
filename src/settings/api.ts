import ipaddr from "ipaddr.js";

export interface ApiSettings {
  host: string;
  port: number;
  token?: string;
  readToken?: string;
  allowUnauthenticated: boolean;
  allowedHosts: string[];
  requestsPerMinute: number;
  maxStreams: number;
}

export function isLoopback(host: string): boolean {
  return ipaddr.isValid(host) ? ipaddr.process(host).range() === "loopback" : host.toLowerCase() === "localhost";
}

/** Whether other machines may reach the service. Allowed roots and the webhook address guard depend on it too. */
export function isExposed(settings: { host: string }): boolean {
  return !isLoopback(settings.host);
}
