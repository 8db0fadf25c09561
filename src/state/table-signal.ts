import { EventEmitter } from "node:events";

export interface TableNews {
  tableId: string;
  name: string;
  /** `changed` is any other change: registered, updated, paused, blocked, failing or mended. */
  kind: "change-sets" | "changed" | "removed";
}

/**
 * Tells this process what happened to tables: at once for its own work, and within a poll for other replicas'. So
 * nobody else needs to poll for change sets.
 */
export class TableSignal {
  readonly #emitter = new EventEmitter<{ news: [TableNews] }>().setMaxListeners(0);
  readonly #lastSequences = new Map<string, number>();

  /** Gives the function that stops listening. */
  listen(listener: (news: TableNews) => void): () => void {
    this.#emitter.on("news", listener);
    return () => this.#emitter.off("news", listener);
  }

  /** True once the table has a change set after `sequence`, even if it came before the call. False on abort or removal. */
  waitForChangeSets(tableId: string, sequence: number, signal: AbortSignal): Promise<boolean> {
    const hasMore = () => (this.#lastSequences.get(tableId) ?? 0) > sequence;
    if (hasMore() || signal.aborted) return Promise.resolve(hasMore());
    return new Promise((resolve) => {
      const finish = () => {
        stopListening();
        signal.removeEventListener("abort", finish);
        resolve(hasMore());
      };
      const stopListening = this.listen((news) => {
        if (news.tableId === tableId && (news.kind === "removed" || hasMore())) finish();
      });
      signal.addEventListener("abort", finish);
    });
  }

  stored(table: { id: string; name: string }, lastSequence: number): void {
    if (lastSequence <= (this.#lastSequences.get(table.id) ?? 0)) return;
    this.#lastSequences.set(table.id, lastSequence);
    this.#emitter.emit("news", { tableId: table.id, name: table.name, kind: "change-sets" });
  }

  changed(table: { id: string; name: string }): void {
    this.#emitter.emit("news", { tableId: table.id, name: table.name, kind: "changed" });
  }

  removed(table: { id: string; name: string }): void {
    this.#lastSequences.delete(table.id);
    this.#emitter.emit("news", { tableId: table.id, name: table.name, kind: "removed" });
  }
}
