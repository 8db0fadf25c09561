/** A subscription's secret options, and their form at rest. */
import { createCipheriv, createDecipheriv, randomBytes, scryptSync } from "node:crypto";
import { DeltaCdcError } from "../foundation/errors.ts";
import type { Subscription } from "./context.ts";

/** Besides these two fields, it has the options that are marked `writeOnly`. */
export interface Secrets extends Pick<Subscription, "retiring"> {
  /** Digests of the config file's entry as it was last applied. They are sealed, since some are digests of secrets. */
  declared?: Record<string, string>;
}

const PLAIN = "plain:";
const ENCRYPTED = "aes-256-gcm:";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

const deriveKey = (text: string): Buffer => scryptSync(text, "delta-cdc subscription secrets", 32);

function decrypt(id: string, sealed: string, key: Buffer | undefined): string | undefined {
  if (!key || !sealed.startsWith(ENCRYPTED)) return undefined;
  const bytes = Buffer.from(sealed.slice(ENCRYPTED.length), "base64");
  try {
    const decipher = createDecipheriv("aes-256-gcm", key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
    decipher.setAAD(Buffer.from(id)).setAuthTag(bytes.subarray(-TAG_BYTES));
    return Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]).toString();
  } catch {
    return undefined;
  }
}

/** Encrypts when it has a key. What it seals is bound to the subscription's id, and opens under no other. */
export class SecretBox {
  readonly #key: Buffer | undefined;
  readonly #previousKey: Buffer | undefined;

  constructor(key?: string, previousKey?: string) {
    this.#key = key === undefined ? undefined : deriveKey(key);
    this.#previousKey = previousKey === undefined ? undefined : deriveKey(previousKey);
  }

  seal(id: string, secrets: Secrets): string {
    const text = JSON.stringify(secrets);
    if (!this.#key) return PLAIN + text;
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv("aes-256-gcm", this.#key, nonce).setAAD(Buffer.from(id));
    const encrypted = [cipher.update(text), cipher.final()];
    return ENCRYPTED + Buffer.concat([nonce, ...encrypted, cipher.getAuthTag()]).toString("base64");
  }

  open(id: string, sealed: string): Secrets {
    const text = sealed.startsWith(PLAIN)
      ? sealed.slice(PLAIN.length)
      : (decrypt(id, sealed, this.#key) ?? decrypt(id, sealed, this.#previousKey));
    if (text !== undefined) return JSON.parse(text);
    throw new DeltaCdcError({
      code: this.#key ? "SECRET_KEY_WRONG" : "SECRET_KEY_MISSING",
      message: `The secrets of subscription ${id} are encrypted, ${this.#key ? "with another key" : "and no key is set"}.`,
      remedy:
        "Set DELTA_CDC_SECRET_KEY to their key. To change keys, give the old one as DELTA_CDC_PREVIOUS_SECRET_KEY.",
    });
  }

  /** Whether `seal` would protect it as it is protected now. */
  isCurrent(id: string, sealed: string): boolean {
    return this.#key ? decrypt(id, sealed, this.#key) !== undefined : sealed.startsWith(PLAIN);
  }
}
