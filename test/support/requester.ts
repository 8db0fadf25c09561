/** A JSON reply is parsed, and any other is given as text. */
export type Requester = <Body = Record<string, unknown>>(
  method: string,
  path: string,
  body?: unknown,
) => Promise<{ status: number; headers: Headers; body: Body }>;

export function requester(url: string, token?: string): Requester {
  return async (method, path, body) => {
    const reply = await fetch(url + path, {
      method,
      headers: {
        ...(body !== undefined && { "content-type": "application/json" }),
        ...(token !== undefined && { authorization: `Bearer ${token}` }),
      },
      body: body === undefined ? undefined : JSON.stringify(body),
    });
    const text = await reply.text();
    const isJson = /[/+]json\b/.test(reply.headers.get("content-type") ?? "");
    return { status: reply.status, headers: reply.headers, body: isJson && text ? JSON.parse(text) : text };
  };
}
