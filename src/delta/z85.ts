const ALPHABET = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#";

/** Undefined for text that is not Z85. */
export function decodeZ85(text: string): Buffer | undefined {
  if (text.length % 5 !== 0) return undefined;
  const bytes = Buffer.alloc((text.length / 5) * 4);
  for (let block = 0; block < text.length / 5; block++) {
    let value = 0;
    for (let at = block * 5; at < block * 5 + 5; at++) {
      const digit = ALPHABET.indexOf(text.charAt(at));
      if (digit < 0) return undefined;
      value = value * 85 + digit;
    }
    // Some writers pad the last block past 32 bits. Spark keeps the low bits, and so do we.
    bytes.writeUInt32BE(value >>> 0, block * 4);
  }
  return bytes;
}
