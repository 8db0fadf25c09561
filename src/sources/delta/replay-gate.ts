import { Semaphore } from "../../foundation/semaphore.ts";

const REPLAYS_AT_ONCE = 8;
const LONGEST_TURN_MS = 250;

/**
 * Spreads the log replays of a start or a takeover, which would otherwise open thousands of files at once. A slow
 * replay gives up its turn and runs on, so that an unreachable store holds other tables up only briefly.
 */
export class ReplayGate {
  readonly #turns = new Semaphore(REPLAYS_AT_ONCE);

  run<Result>(replay: () => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    return new Promise((resolve, reject) => {
      const takeTurn = () =>
        new Promise<void>((endTurn) => {
          const timer = setTimeout(endTurn, LONGEST_TURN_MS);
          void replay()
            .then(resolve, reject)
            .finally(() => {
              clearTimeout(timer);
              endTurn();
            });
        });
      this.#turns.run(takeTurn, signal).catch(reject);
    });
  }
}
