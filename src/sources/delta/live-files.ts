/** The protocol's "Action Reconciliation" for files. */
import { isDeepStrictEqual } from "node:util";
import type { FileAction } from "./actions.ts";
import type { DataFile, FileChange } from "./model.ts";

type Observer = (key: string, dataChange: boolean) => void;

export class LiveFiles {
  readonly byKey = new Map<string, DataFile>();
  /** By location, for the files that have a deletion vector. The key of any other is its location. */
  readonly #vectorKeys = new Map<string, string>();

  /** The key of every file that was ever live. It is kept only for a log that is being audited. */
  readonly everLive: Set<string> | undefined;

  constructor(remembers = false) {
    this.everLive = remembers ? new Set() : undefined;
  }

  /** Applies actions in the order given, as Spark does. `beforeChange` is called for each key that may change. */
  apply(actions: readonly FileAction[], beforeChange?: Observer): void {
    for (const { key, location, added, dataChange } of actions) {
      const liveKey = this.#vectorKeys.get(location) ?? location;
      // A data file is live only once: a newer vector takes the place of an older one, even if that was not removed.
      if (liveKey === key ? !added : added) {
        beforeChange?.(liveKey, dataChange);
        this.byKey.delete(liveKey);
        this.#vectorKeys.delete(location);
      }
      if (!added) continue;
      beforeChange?.(key, dataChange);
      this.byKey.set(key, added);
      this.everLive?.add(key);
      if (added.deletionVector) this.#vectorKeys.set(location, key);
    }
  }

  /** The actions of the next commit that its writer would not have written, had it seen these files. */
  misfits(actions: readonly FileAction[]): FileAction[] {
    const odd = actions.filter(({ key, location, added, dataChange }) =>
      added ? dataChange && this.#isLive(location) : !this.byKey.has(key),
    );
    if (!odd.some(({ added }) => added)) return odd;
    const replaced = new Set(actions.flatMap(({ added, location }) => (added ? [] : location)));
    return odd.filter(({ added, location }) => !added || !replaced.has(location));
  }

  /** Whether these can be the files after a commit with these actions. */
  canFollow(actions: readonly FileAction[]): boolean {
    const removed = new Set(actions.flatMap(({ added, key }) => (added ? [] : key)));
    const added = new Set(actions.flatMap(({ added, key }) => (added ? key : [])));
    // Readers disagree on a file that one commit both adds and removes.
    return actions.every(({ key }) => (added.has(key) && removed.has(key)) || this.byKey.has(key) === added.has(key));
  }

  /** Takes over the files of which these have never heard. */
  adoptUnknown(other: LiveFiles): void {
    for (const [key, added] of other.byKey) {
      const { location } = added;
      if (!this.everLive?.has(key) && !this.#isLive(location))
        this.apply([{ key, location, added, dataChange: false }]);
    }
  }

  #isLive(location: string): boolean {
    return this.byKey.has(location) || this.#vectorKeys.has(location);
  }

  /** Applies one commit's actions, and gives their net effect. */
  step(actions: readonly FileAction[]): { left: FileChange[]; entered: FileChange[] } {
    const touched = new Map<string, { was: DataFile | undefined; dataChange: boolean }>();
    this.apply(actions, (key, dataChange) => {
      const earlier = touched.get(key);
      if (earlier) earlier.dataChange ||= dataChange;
      else touched.set(key, { was: this.byKey.get(key), dataChange });
    });
    const left: FileChange[] = [];
    const entered: FileChange[] = [];
    for (const [key, { was, dataChange }] of touched) {
      const now = this.byKey.get(key);
      if (was && now && isDeepStrictEqual(was.partitionValues, now.partitionValues)) continue;
      if (was) left.push({ file: was, dataChange });
      if (now) entered.push({ file: now, dataChange });
    }
    return { left, entered };
  }
}
