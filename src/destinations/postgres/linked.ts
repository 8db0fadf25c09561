/**
 * Mirrors that foreign keys hold up. A parent may lose a row while its child still refers to it, and the child may need
 * a row that the parent is about to get. Then neither can go first, and they must be written in one transaction.
 */
import type { Shape } from "./catalog.ts";
import { cascadingIn, isFromServer } from "./faults.ts";
import type { Job } from "./write.ts";

export interface Blocked {
  /** The driver's URL, which names the database and the user. */
  url: string;
  job: Job;
  shape: Shape;
}

export class LinkedMirrors {
  readonly #blocked = new Set<Blocked>();

  /** Remembers a mirror until its change is outdated, and gives the other blocked ones that foreign keys link it to. */
  block(own: Blocked): Blocked[] {
    const { outdated } = own.job.change;
    if (!outdated.aborted) this.#blocked.add(own);
    outdated.addEventListener("abort", () => this.#blocked.delete(own), { once: true });
    const linked = new Set([own]);
    for (const { shape } of linked) {
      const neighbours = shape.foreignKeys.flatMap(({ from, to }) => [from, to]);
      for (const other of this.#blocked) {
        if (other.url === own.url && other.shape.oid !== own.shape.oid && neighbours.includes(other.shape.oid))
          linked.add(other);
      }
    }
    return [...linked].slice(1);
  }

  release(jobs: Job[]): void {
    for (const blocked of this.#blocked) if (jobs.includes(blocked.job)) this.#blocked.delete(blocked);
  }
}

/** The mirror whose change broke the foreign key: the table that has the key, or else the one that it refers to. */
export function culpritOf(error: unknown, group: Blocked[]): Blocked | undefined {
  if (!isFromServer(error)) return group.find(({ job }) => job.address.relation === cascadingIn(error));
  return (
    group.find(({ job: { address } }) => address.schema === error.schema && address.table === error.table) ??
    group.find(({ shape }) => shape.foreignKeys.some(({ name }) => name === error.constraint))
  );
}
