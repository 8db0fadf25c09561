/** Reads the footers of files where they are stored, without downloading the files. */
import { hasCode } from "../../foundation/errors.ts";
import { mapLimited } from "../../foundation/map-limited.ts";
import type { Storage } from "../../storage/storage.ts";
import { type ByteSource, type Footer, notParquet, readFooter } from "./footer.ts";

const READS_AT_ONCE = 16;

/** The size in a Delta log can be wrong. So a read of the file's end asks for one byte more, which must not come. */
async function openRemote(storage: Storage, location: string, statedBytes: number) {
  const open = async (sizeBytes: number): Promise<[Footer, ByteSource]> => {
    const read = async (offset: number, length: number): Promise<Buffer> => {
      const isEnd = offset + length === sizeBytes;
      const bytes = await storage.read(location, { offset, length: length + Number(isEnd) });
      if (isEnd && bytes.length !== length) throw notParquet(location, "its size changed while it was read");
      return bytes;
    };
    const source = { location, sizeBytes, read };
    return [await readFooter(source), source];
  };
  try {
    return await open(statedBytes);
  } catch (error) {
    const file = hasCode(error, "DATA_FILE_UNREADABLE") && (await storage.stat(location));
    if (!file || file.sizeBytes === statedBytes) throw error;
    return open(file.sizeBytes);
  }
}

/** Gives what `take` makes of each file's footer, so that thousands of footers are never held at once. */
export function mapFooters<File extends { location: string; sizeBytes: number }, Facts>(
  storage: Storage,
  files: readonly File[],
  take: (footer: Footer, file: File, source: ByteSource) => Facts | Promise<Facts>,
  signal?: AbortSignal,
): Promise<Facts[]> {
  return mapLimited(files, READS_AT_ONCE, async (file) => {
    signal?.throwIfAborted();
    const [footer, source] = await openRemote(storage, file.location, file.sizeBytes);
    return take(footer, { ...file, sizeBytes: source.sizeBytes }, source);
  });
}
