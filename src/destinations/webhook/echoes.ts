/** A receiver's reply is stored with its attempt, and may quote the rows that it was sent. */

const WORD = /[\p{L}\p{N}]+/gu;
/** A word of this length is hidden even where a value only contains it, since a reply may cut a value short. */
const MIN_PART_LENGTH = 4;
/** The words of a body that are no data. */
const FRAME =
  "type table changed timestamp data version changeset part last counts insert update delete changes id op key before after true false null";

const unescaped = (reply: string): string =>
  reply
    .replace(/\\u([0-9a-f]{4})/gi, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16)))
    .replace(/\\[nrt]|\p{Cc}/gu, " ");

/** Hides each word of the reply that the body has too, in any letter case, unless it is part of a column's name. */
export function withoutEchoes(reply: string, body: Buffer, columns: { name: string }[]): string {
  if (reply === "") return reply;
  const names = new Set([FRAME, ...columns.map(({ name }) => name)].join(" ").toLowerCase().match(WORD));
  const sent = body.toString().toLowerCase();
  const wasSent = (word: string): boolean =>
    word.length >= MIN_PART_LENGTH
      ? sent.includes(word)
      : new RegExp(`${word}(?![\\p{L}\\p{N}])(?<!(?<!\\\\)[\\p{L}\\p{N}]${word})`, "u").test(sent);
  return unescaped(reply).replace(WORD, (word) => {
    const lowered = word.toLowerCase();
    return !names.has(lowered) && wasSent(lowered) ? "***" : word;
  });
}
