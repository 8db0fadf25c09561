/** OAuth's client credentials grant. */
import { isObject } from "../delta/json-shape.ts";
import { Expiring, type Issued } from "./expiring.ts";
import { type Http, reasonIn } from "./http.ts";

export interface OAuthClient {
  tokenUrl: string;
  clientId: string;
  secret: string;
  scope?: string;
}

function signIn(http: Http, { tokenUrl, clientId, secret, scope }: OAuthClient): Promise<Issued<string>> {
  const basic = Buffer.from(`${clientId}:${secret}`).toString("base64");
  const headers = { authorization: `Basic ${basic}`, "content-type": "application/x-www-form-urlencoded" };
  const body = new URLSearchParams({ grant_type: "client_credentials", ...(scope && { scope }) }).toString();
  const what = "an OAuth token";
  return http.send({ method: "POST", url: tokenUrl, headers, body }, what, async ({ status, json }) => {
    const reply = await json();
    const { access_token: value, expires_in: seconds } = isObject(reply) ? reply : {};
    if (status === 200 && typeof value === "string") {
      return { value, expiresMs: Number(seconds) > 0 ? Date.now() + Number(seconds) * 1000 : undefined };
    }
    const reason = reasonIn(reply, basic, secret);
    if (status === 429 || status >= 500) throw http.errors.refusal(what, status, reason);
    const message = `${tokenUrl} gave the client ${clientId} no token (HTTP ${status}${reason && `, ${reason}`}).`;
    throw http.errors.noToken(message, status, tokenUrl);
  });
}

/** A token that renews itself. `client` is called for each sign-in. */
export function oauthToken(http: Http, client: () => OAuthClient): Expiring<string> {
  return new Expiring(async () => signIn(http, client()), http.errors.isOutage);
}
