/** The one place where the bytes of a user's text file become text. The encoding is never guessed. */
import { DeltaCdcError, hasCode } from "./errors.ts";

export function wrongEncoding(name: string, encoding = "UTF-8", sign = ""): DeltaCdcError {
  return new DeltaCdcError({
    code: "UNKNOWN_ENCODING",
    message: `${name} is not text in the encoding ${encoding}${sign}.`,
    remedy:
      'Save it as UTF-8. For a dataset you can instead name its "encoding", such as windows-1252 or utf-16: ' +
      "--encoding is for both sides, and --left-encoding or --right-encoding for one.",
  });
}

function decoderFor(encoding?: string) {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new DeltaCdcError({
      code: "UNKNOWN_ENCODING",
      message: `"${encoding}" is not the name of an encoding that can be read.`,
      remedy: "Use a name that browsers know, such as utf-8, utf-16, utf-16be, windows-1252, latin2 or shift_jis.",
    });
  }
}

/** Byte-order marks, as Latin-1 shows them. */
const MARKS = { "utf-8": "\xef\xbb\xbf", "utf-16le": "\xff\xfe", "utf-16be": "\xfe\xff" };

/** Most encodings accept any bytes. So only its mark shows that a file would be read as nonsense. */
function checkMark(name: string, start: Buffer, encoding: string): void {
  const [marked = encoding] =
    Object.entries(MARKS).find(([, mark]) => start.toString("latin1", 0, 3).startsWith(mark)) ?? [];
  if (marked !== encoding)
    throw wrongEncoding(name, encoding.toUpperCase(), `: it starts with the byte-order mark of ${marked}`);
}

/** The file's text in pieces, without its byte-order mark. */
export async function* decodeText(name: string, chunks: AsyncIterable<Buffer> | Buffer[], encoding?: string) {
  const decoder = decoderFor(encoding);
  let isFirst = true;
  try {
    for await (const chunk of chunks) {
      if (isFirst) checkMark(name, chunk, decoder.encoding);
      isFirst = false;
      yield decoder.decode(chunk, { stream: true });
    }
    yield decoder.decode();
  } catch (error) {
    throw hasCode(error, "ERR_ENCODING_INVALID_ENCODED_DATA") ? wrongEncoding(name, encoding) : error;
  }
}
