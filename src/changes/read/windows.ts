/**
 * Streams the lines of a change set through working files. DuckDB writes a window of events to a file, which is read in
 * blocks while the next window is made. So memory is bounded, and a slow reader holds no engine slot.
 *
 * Windows grow with what the reader has taken, since large ones are much quicker. When a reader pauses with large
 * windows on the disk, they are dropped. Once it reads on, the current one is made again in small pieces, less the
 * bytes already given. That is exact, because the same events always give the same bytes.
 */
import type { Spool } from "../../engine/duckdb/spool.ts";
import { hasCode } from "../../foundation/errors.ts";
import { type Run, takeRuns } from "./part-files.ts";

const MIB = 1024 * 1024;
/** The first window is small, so that the first events come soon. The largest is two row groups, for two threads. */
export const FIRST_WINDOW_EVENTS = 7_680;
const MAX_WINDOW_EVENTS = 245_760;
const MAX_WINDOW_STORED_BYTES = 32 * MIB;
const SMALL_WINDOW_BYTES = MIB;
const SMALL_WINDOW_BYTES_PER_COLUMN = 16 * 1024;
const GROWTH = 3;
/** A reader that takes nothing for `ms` keeps its windows only if they are within `keptWindows` small ones. */
const PAUSE = { ms: 1000, keptWindows: 3 };

export interface Lines {
  spool: Spool;
  /** How many events were looked at. */
  events: number;
  /** Whether the events are long or wide. Such a window takes much memory and time, so none is made ahead of need. */
  isHeavy: boolean;
  /** Planning a window's query takes time for each column, so windows of many columns are not made very small. */
  columns: number;
}

export interface WindowSource {
  /** Writes lines to a working file: of all these events, or of as many of the first ones as fit in memory. */
  spool(runs: Run[]): Promise<Lines>;
  /** Called when all lines of the first `events` events have been given, and no others. */
  onBoundary?(events: number): void;
}

interface Window {
  runs: Run[];
  lines: Promise<Lines>;
}

export const eventsIn = (runs: Run[]): number => runs.reduce((sum, run) => sum + run.end - run.start, 0);

class WindowReader {
  readonly #source: WindowSource;
  /** The events that no open window covers. */
  readonly #runs: Run[];
  /** The window being read, and the next. */
  #open: Window[] = [];
  #eventsDone = 0;
  /** The events already read, plus those of the current window. */
  #eventsSeen = 0;
  /** Bytes after the first `#eventsDone` events that the reader has had. */
  #bytesAhead = 0;
  #bytesSincePause = 0;
  #maxEvents = MAX_WINDOW_EVENTS;
  #smallBytes = SMALL_WINDOW_BYTES;
  #bytesPerEvent: number | undefined;

  constructor(source: WindowSource, runs: Run[]) {
    this.#source = source;
    this.#runs = [...runs];
  }

  async *blocks(): AsyncGenerator<Buffer> {
    try {
      for (;;) {
        if (this.#open.length === 0) this.#prepare(this.#bytesAhead);
        const [window] = this.#open;
        if (!window) return;
        yield* this.#read(window);
      }
    } finally {
      this.#dropWindows();
    }
  }

  async *#read(window: Window): AsyncGenerator<Buffer> {
    const lines = await window.lines.catch((error: unknown) => {
      // A full disk is often freed only by delivering what is on it, so smaller windows are tried.
      if (!hasCode(error, "DISK_FULL") || eventsIn(window.runs) === 1) throw error;
      this.#maxEvents = Math.ceil(eventsIn(window.runs) / 8);
      this.#dropWindows();
    });
    if (!lines) return;
    const { spool, events, isHeavy, columns } = lines;
    this.#smallBytes = Math.max(SMALL_WINDOW_BYTES, columns * SMALL_WINDOW_BYTES_PER_COLUMN);
    const rest = [...window.runs];
    window.runs = takeRuns(rest, events);
    this.#runs.unshift(...rest);
    this.#eventsSeen = this.#eventsDone + eventsIn(window.runs);
    this.#bytesPerEvent = spool.sizeBytes / eventsIn(window.runs);
    if (!isHeavy) this.#prepare(this.#bytesAhead - spool.sizeBytes, Math.max(0, spool.sizeBytes - this.#bytesAhead));
    for await (const block of spool.blocks(this.#bytesAhead)) {
      this.#bytesAhead += block.length;
      this.#bytesSincePause += block.length;
      let isPaused = true;
      const timer = setTimeout(() => void this.#onPause(() => isPaused), PAUSE.ms);
      try {
        yield block;
      } finally {
        isPaused = false;
        clearTimeout(timer);
      }
      if (this.#open[0] !== window) return;
    }
    this.#open.shift();
    this.#bytesAhead -= spool.sizeBytes;
    this.#eventsDone += eventsIn(window.runs);
    if (this.#bytesAhead === 0) this.#source.onBoundary?.(this.#eventsDone);
  }

  /** Starts a window. Its first `skippedBytes` were given before a pause, and `dueBytes` will be given before it. */
  #prepare(skippedBytes: number, dueBytes = 0): void {
    const [first] = this.#runs;
    if (!first) return;
    // A window within the skipped bytes is thrown away at once, so it may be large.
    const bytes = Math.max(this.#smallBytes, skippedBytes * 0.8, this.#bytesSincePause * GROWTH + dueBytes);
    const wanted =
      this.#bytesPerEvent === undefined
        ? FIRST_WINDOW_EVENTS
        : Math.min(Math.ceil(bytes / this.#bytesPerEvent), this.#eventsSeen * GROWTH);
    const { firstRow, rows, sizeBytes } = first.part;
    const fitting = Math.ceil((MAX_WINDOW_STORED_BYTES * (firstRow + rows)) / sizeBytes);
    const size = Math.min(wanted, this.#maxEvents, Math.max(fitting, 256));
    // Ending where a row group ends spares decoding that group twice.
    const overhang = size === MAX_WINDOW_EVENTS ? (first.start - first.shift) % (MAX_WINDOW_EVENTS / 2) : 0;
    const runs = takeRuns(this.#runs, size - overhang);
    const lines = this.#source.spool(runs);
    lines.catch(() => {}); // It is thrown when its turn comes.
    this.#open.push({ runs, lines });
  }

  async #onPause(isStillPaused: () => boolean): Promise<void> {
    this.#bytesSincePause = 0;
    let heldBytes = 0;
    for (const { lines } of [...this.#open]) {
      heldBytes += (await lines.catch(() => undefined))?.spool.sizeBytes ?? 0;
      if (heldBytes > PAUSE.keptWindows * this.#smallBytes && isStillPaused()) return this.#dropWindows();
    }
  }

  #dropWindows(): void {
    this.#runs.unshift(...this.#open.flatMap(({ runs }) => runs));
    for (const { lines } of this.#open) lines.then(({ spool }) => spool.close()).catch(() => {});
    this.#open = [];
  }
}

/** The lines of the events, in order, as blocks of whole lines. */
export function readInWindows(runs: Run[], source: WindowSource): AsyncGenerator<Buffer> {
  return new WindowReader(source, runs).blocks();
}
