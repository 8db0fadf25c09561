/** Standard Webhooks v1. Signed with node:crypto, since the `standardwebhooks` package hashes in JavaScript. */
import { createHmac, randomBytes } from "node:crypto";
import { webhookError } from "./errors.ts";

const PREFIX = "whsec_";
const MIN_KEY_BYTES = 24;
const MAX_KEY_BYTES = 64;

const keyOf = (secret: string): Buffer => Buffer.from(secret.slice(PREFIX.length), "base64");

export function newSecret(): string {
  return PREFIX + randomBytes(32).toString("base64");
}

export function checkSecret(secret: string): string {
  const key = keyOf(secret);
  // Node's decoder passes over stray characters where receivers' decoders don't, so only the one spelling is taken.
  const isCanonical = secret === PREFIX + key.toString("base64");
  if (isCanonical && key.length >= MIN_KEY_BYTES && key.length <= MAX_KEY_BYTES) return secret;
  throw webhookError({
    code: "INVALID_SECRET",
    message: `A signing secret is "${PREFIX}" and then ${MIN_KEY_BYTES} to ${MAX_KEY_BYTES} bytes in padded base64.`,
    remedy: `Make one with: echo "${PREFIX}$(openssl rand -base64 32)"`,
  });
}

/** The three `webhook-*` headers, with one signature for each secret. */
export function signatureHeaders(id: string, body: Buffer, secrets: string[], nowMs: number): Record<string, string> {
  const timestamp = String(Math.floor(nowMs / 1000));
  const signatures = secrets.map(
    (secret) => `v1,${createHmac("sha256", keyOf(secret)).update(`${id}.${timestamp}.`).update(body).digest("base64")}`,
  );
  return { "webhook-id": id, "webhook-timestamp": timestamp, "webhook-signature": signatures.join(" ") };
}
