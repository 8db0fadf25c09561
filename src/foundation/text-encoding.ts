/** The one place where the bytes of a user's text file become text. The encoding is never guessed. */
import { DeltaCdcError, hasCode } from "./errors.ts";

export function wrongEncoding(name: string, encoding = "UTF-8"): DeltaCdcError {
  return new DeltaCdcError({
    code: "UNKNOWN_ENCODING",
    message: `${name} is not text in the encoding ${encoding}.`,
    remedy:
      'Save it as UTF-8. For a dataset you can instead name its "encoding", such as windows-1252 or utf-16: ' +
      "--encoding is for both sides, and --left-encoding or --right-encoding for one.",
  });
}

/** The file's text in pieces, without its byte-order mark. */
export async function* decodeText(name: string, chunks: AsyncIterable<Buffer> | Buffer[], encoding?: string) {
  try {
    const decoder = new TextDecoder(encoding, { fatal: true });
    for await (const chunk of chunks) yield decoder.decode(chunk, { stream: true });
    yield decoder.decode();
  } catch (error) {
    const isEncoding = hasCode(error, "ERR_ENCODING_INVALID_ENCODED_DATA", "ERR_ENCODING_NOT_SUPPORTED");
    throw isEncoding ? wrongEncoding(name, encoding) : error;
  }
}
