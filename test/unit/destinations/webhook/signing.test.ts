import { Webhook } from "standardwebhooks";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { rotated } from "../../../../src/delivery/subscriptions/actions.ts";
import { SecretBox } from "../../../../src/destinations/secrets.ts";
import { credentialsOf } from "../../../../src/destinations/webhook/sender.ts";
import { checkSecret, newSecret, signatureHeaders } from "../../../../src/destinations/webhook/signing.ts";

const coded = (code: string) => expect.objectContaining({ code });

describe("signatures", () => {
  test.each(["{}", '{"word":"é😀"}', `"${"x".repeat(70_000)}"`])("equal the published library's (%#)", (text) => {
    const [first, second] = [newSecret(), newSecret()];
    const time = new Date(1_700_000_000_999);
    const expected = [first, second].map((secret) => new Webhook(secret).sign("msg_1", time, text));
    expect(signatureHeaders("msg_1", Buffer.from(text), [first, second], time.getTime())).toEqual({
      "webhook-id": "msg_1",
      "webhook-timestamp": "1700000000",
      "webhook-signature": expected.join(" "),
    });
  });

  const secretOf = (bytes: number) => `whsec_${Buffer.alloc(bytes, 0xfb).toString("base64")}`;

  test.each([24, 32, 64])("a secret of %i bytes is taken", (bytes) => {
    expect(checkSecret(secretOf(bytes))).toBe(secretOf(bytes));
  });

  test.each([
    ["too short", secretOf(23)],
    ["too long", secretOf(65)],
    ["without its prefix", secretOf(33).slice(6)],
    ["in URL-safe base64", secretOf(33).replaceAll("+", "-")],
    ["with a line feed", `${secretOf(32)}\n`],
  ])("a secret that is %s is refused", (_, secret) => {
    expect(() => checkSecret(secret)).toThrow(coded("INVALID_SECRET"));
  });
});

describe("rotation", () => {
  const start = { options: { secret: "a" }, retiring: [] };
  const signing = (subscription) => credentialsOf(subscription).secrets;

  test("the old secret signs until the overlap ends", () => {
    const now = vi.spyOn(Date, "now").mockReturnValue(1000);
    onTestFinished(() => now.mockRestore());
    const after = rotated(start, "b", 100);
    now.mockReturnValue(100_999);
    expect(signing(after)).toEqual(["b", "a"]);
    now.mockReturnValue(101_000);
    expect(signing(after)).toEqual(["b"]);
  });

  test("a second rotation keeps the secret that the receiver may still have", () => {
    expect(signing(rotated(rotated(start, "b", 100), "c", 100))).toEqual(["c", "b", "a"]);
  });

  test("no overlap revokes every earlier secret", () => {
    expect(rotated(rotated(start, "b", 100), "c", 0)).toEqual({ options: { secret: "c" }, retiring: [] });
  });

  test("at most four secrets sign", () => {
    expect(signing([..."bcdef"].reduce((before, secret) => rotated(before, secret, 100), start))).toEqual([..."fedc"]);
  });
});

describe("a secret box with a key", () => {
  const box = new SecretBox("the first key of this test");
  const credentials = { secret: newSecret(), retiring: [], headers: { "x-key": "swordfish" } };
  const sealed = box.seal("sub_1", credentials);

  test("opens what it sealed, and never seals the same way twice", () => {
    expect(box.open("sub_1", sealed)).toEqual(credentials);
    expect(box.seal("sub_1", credentials)).not.toBe(sealed);
    expect(Buffer.from(sealed.slice(sealed.indexOf(":")), "base64").includes("swordfish")).toBe(false);
  });

  test("refuses what was altered, cut short, or copied from another subscription", () => {
    const altered = sealed.slice(0, 40) + (sealed[40] === "A" ? "B" : "A") + sealed.slice(41);
    expect(() => box.open("sub_1", altered)).toThrow(coded("SECRET_KEY_WRONG"));
    expect(() => box.open("sub_1", sealed.slice(0, 16))).toThrow(coded("SECRET_KEY_WRONG"));
    expect(() => box.open("sub_2", sealed)).toThrow(coded("SECRET_KEY_WRONG"));
  });
});
