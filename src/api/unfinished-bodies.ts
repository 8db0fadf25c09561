/**
 * Collects request bodies, and bounds the memory that all the unfinished ones hold together. Past the bound, the body
 * that has been arriving for longest is given up. So stalled callers can't keep out one that sends its body at once.
 */
import { finished, type Readable } from "node:stream";
import { DeltaCdcError } from "../foundation/errors.ts";
import { invalidRequest } from "./problem.ts";

export const MAX_BODY_BYTES = 1024 * 1024;
export const MAX_UNFINISHED_BYTES = 32 * MAX_BODY_BYTES;
/** About what a buffer costs besides its bytes. It counts, since a body can arrive a byte at a time. */
const CHUNK_OVERHEAD_BYTES = 256;

export function bodyTooLarge(): DeltaCdcError {
  return new DeltaCdcError({
    code: "BODY_TOO_LARGE",
    message: `The body is larger than ${MAX_BODY_BYTES} bytes.`,
    remedy: "Send a smaller body. Data is named by its location, not uploaded.",
  });
}

function crowdedOut(): DeltaCdcError {
  return new DeltaCdcError({
    code: "REQUEST_TIMEOUT",
    message: `Unfinished request bodies passed ${MAX_UNFINISHED_BYTES} bytes together, and this was the oldest of them.`,
    remedy: "Send it again, with its whole body at once.",
  });
}

export class UnfinishedBodies {
  /** The function that gives up each body, oldest first. */
  readonly #open = new Set<(error: Error) => void>();
  #heldBytes = 0;

  collect(stream: Readable): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      const chunks: Buffer[] = [];
      let [sizeBytes, heldBytes] = [0, 0];
      const finish = (error?: Error): void => {
        if (!this.#open.delete(finish)) return;
        stream.off("data", onData);
        this.#heldBytes -= heldBytes;
        const taken = chunks.splice(0);
        if (error) reject(error);
        else resolve(Buffer.concat(taken));
      };
      const onData = (chunk: Buffer): void => {
        sizeBytes += chunk.length;
        if (sizeBytes > MAX_BODY_BYTES) {
          finish(bodyTooLarge());
          return;
        }
        chunks.push(chunk);
        heldBytes += chunk.length + CHUNK_OVERHEAD_BYTES;
        this.#heldBytes += chunk.length + CHUNK_OVERHEAD_BYTES;
        this.#makeRoom();
      };
      this.#open.add(finish);
      stream.on("data", onData);
      finished(stream, (error) =>
        finish(error ? invalidRequest("The body was cut short.", "Send it again.") : undefined),
      );
    });
  }

  #makeRoom(): void {
    for (const giveUp of this.#open) {
      if (this.#heldBytes <= MAX_UNFINISHED_BYTES) return;
      giveUp(crowdedOut());
    }
  }
}
