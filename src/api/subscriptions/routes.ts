import type { FastifyRequest } from "fastify";
import Type from "typebox";
import * as schemas from "../../delivery/subscriptions/schemas.ts";
import type { Subscriptions } from "../../delivery/subscriptions/subscriptions.ts";
import { DESTINATION_TYPES } from "../../destinations/registry.ts";
import { Closed, Formatted, Nullable, Version } from "../../foundation/schemas.ts";
import type { ApiSettings } from "../../settings/api.ts";
import { roleOf } from "../access.ts";
import type { Api } from "../route.ts";
import { DEFAULT_PAGE_ITEMS, Limit, NoContent, Page } from "../schemas.ts";

export const SubscriptionParams = Type.Object({ id: Type.String({ description: "The subscription's id or name." }) });

const ListQuery = Closed({
  table: Type.Optional(Type.String()),
  cursor: Type.Optional(Formatted("^[0-9]{1,15}-sub_[0-9a-z]+$", 'the "next" of the page before')),
  limit: Type.Optional(Limit),
});

const Replay = Closed({ from: Type.Union([Version("The first version to deliver again."), schemas.Start]) });

const Approval = Closed({
  rows: Type.Optional(
    Type.Integer({ minimum: 0, description: "Refuses the approval if more deletes are held by now." }),
  ),
});

const Skip = Closed({
  scope: Type.Optional(
    Type.Enum(["batch", "change-set"], { description: "The batch that fails (default), or the rest of its commit." }),
  ),
});

const Rotation = Closed({
  secret: Type.Optional(Type.String({ maxLength: 200, description: "The new secret. One is made if you give none." })),
  overlapSeconds: Type.Optional(
    Type.Integer({ minimum: 0, maximum: 30 * 86_400, description: "How long the old secret signs too. One day." }),
  ),
});

const WaitQuery = Closed({
  version: Type.Optional(Version("By default, the newest in the table's log.")),
  wait: Type.Optional(
    Type.Number({ minimum: 0, maximum: 300, description: "The most seconds to wait. By default, 30." }),
  ),
});

export const waitedSchema = () =>
  Type.Object({
    reached: Type.Boolean(),
    version: Nullable(Type.Integer(), {
      description: "The version that was waited for. Null while the table can't be read.",
    }),
    subscription: schemas.subscriptionSchema(),
  });

const ALL = "/v1/subscriptions";
const ONE = `${ALL}/:id`;

const about = (operationId: string, summary: string) => ({ operationId, summary, tags: ["subscriptions"] });

/** For a route that acts on one subscription and, unless it says otherwise, answers with it. */
const aboutOne = (operationId: string, summary: string) => ({
  ...about(operationId, summary),
  params: SubscriptionParams,
  response: { 200: schemas.subscriptionSchema() },
});

/** A webhook's path or query is often its only credential, so the read token sees no more than the server. */
function withoutWebhookPath(view: schemas.SubscriptionView): schemas.SubscriptionView {
  return view.destination === "webhook" ? { ...view, url: `${new URL(view.url).origin}/…` } : view;
}

function resourceRoutes(api: Api, subscriptions: Subscriptions, settings: ApiSettings): void {
  const isAdmin = (request: FastifyRequest) => roleOf(request, settings) === "admin";

  const create = {
    ...about("createSubscription", "Send a table's changes to a destination"),
    body: schemas.newSubscriptionSchema(),
    response: { 201: schemas.subscriptionSchema() },
  };
  api.post(ALL, { schema: create }, async ({ body }, reply) => {
    const created = await subscriptions.create(body);
    return reply.code(201).header("location", `${ALL}/${created.id}`).send(created);
  });

  const list = {
    ...about("listSubscriptions", "List subscriptions, oldest first"),
    querystring: ListQuery,
    response: { 200: Page(schemas.subscriptionSchema()) },
  };
  api.get(ALL, { schema: list }, async (request) => {
    const page = await subscriptions.list({ limit: DEFAULT_PAGE_ITEMS, ...request.query });
    return isAdmin(request) ? page : { ...page, items: page.items.map(withoutWebhookPath) };
  });

  const get = aboutOne("getSubscription", "Get a subscription, with its cursor and backlog");
  api.get(ONE, { schema: get }, async (request) => {
    const view = await subscriptions.get(request.params.id);
    return isAdmin(request) ? view : withoutWebhookPath(view);
  });

  const wait = {
    ...aboutOne("waitForSubscription", "Wait until the destination has a version"),
    querystring: WaitQuery,
    response: { 200: waitedSchema() },
  };
  api.get(`${ONE}/wait`, { schema: wait }, async (request, reply) => {
    const timeout = AbortSignal.timeout(Math.ceil((request.query.wait ?? 30) * 1000));
    const waited = await api.streams.hold(reply, (signal) =>
      subscriptions.wait(request.params.id, request.query.version, AbortSignal.any([signal, timeout])),
    );
    return isAdmin(request) ? waited : { ...waited, subscription: withoutWebhookPath(waited.subscription) };
  });

  const update = {
    ...aboutOne("updateSubscription", "Change a subscription"),
    body: schemas.subscriptionUpdateSchema(),
  };
  api.patch(ONE, { schema: update }, ({ params, body }) => subscriptions.update(params.id, body));

  const remove = { ...aboutOne("deleteSubscription", "Delete a subscription"), response: { 204: NoContent } };
  api.delete(ONE, { schema: remove }, async ({ params }, reply) => {
    await subscriptions.remove(params.id);
    return reply.code(204).send(null);
  });

  const attempts = {
    ...aboutOne("listAttempts", "List the latest attempts, newest first"),
    response: { 200: Type.Object({ items: Type.Array(schemas.AttemptSchema) }) },
  };
  api.get(`${ONE}/attempts`, { schema: attempts }, async (request) => {
    const items = await subscriptions.attempts(request.params.id);
    // Error pages quote the path, in any encoding. Only an HTTP answer has a status.
    return { items: items.map((one) => (isAdmin(request) || one.status === null ? one : { ...one, reply: "" })) };
  });

  const webhook = {
    ...about("getFailedWebhook", "Get the body that a failed attempt sent"),
    params: Type.Object({ ...SubscriptionParams.properties, webhookId: Type.String() }),
    response: { 200: Type.Unknown({ description: "The webhook's body, byte for byte." }) },
  };
  api.get(`${ONE}/webhooks/:webhookId`, { schema: webhook }, async ({ params }, reply) =>
    reply.type("application/json").send(await subscriptions.failedWebhook(params.id, params.webhookId)),
  );
}

function actionRoutes(api: Api, subscriptions: Subscriptions): void {
  const pause = aboutOne("pauseSubscription", "Stop sending, and keep the cursor");
  api.post(`${ONE}/pause`, { schema: pause }, ({ params }) => subscriptions.pause(params.id));

  const resume = aboutOne("resumeSubscription", "Go on from the cursor, with a new retry window");
  api.post(`${ONE}/resume`, { schema: resume }, ({ params }) => subscriptions.resume(params.id));

  const retry = aboutOne("retrySubscription", "Try the failing batch now");
  api.post(`${ONE}/retry`, { schema: retry }, ({ params }) => subscriptions.retry(params.id));

  const approve = {
    ...aboutOne("approveSubscription", "Let through the deletes for which a copy is held"),
    body: Approval,
  };
  api.post(`${ONE}/approve`, { schema: approve }, ({ params, body }) => subscriptions.approve(params.id, body.rows));

  const skip = { ...aboutOne("skipBatch", "Give up the failing batch, or its commit"), body: Skip };
  api.post(`${ONE}/skip`, { schema: skip }, ({ params, body }) => subscriptions.skip(params.id, body.scope));

  const replay = { ...aboutOne("replaySubscription", "Move the cursor to a version"), body: Replay };
  api.post(`${ONE}/replay`, { schema: replay }, ({ params, body: { from } }) =>
    subscriptions.replay(params.id, typeof from === "number" ? { version: from } : from),
  );

  const clear = {
    ...aboutOne("clearWarnings", "Clear the warnings that a skip or a replay left"),
    querystring: Closed({
      code: Type.Optional(Type.String({ description: "Clears only the warning with this code." })),
    }),
  };
  api.delete(`${ONE}/warnings`, { schema: clear }, ({ params, query }) =>
    subscriptions.clearWarnings(params.id, query.code),
  );

  const test = {
    ...aboutOne("testSubscription", "Try the destination, and deliver no change"),
    response: { 200: schemas.AttemptSchema },
  };
  api.post(`${ONE}/test`, { schema: test }, ({ params }) => subscriptions.test(params.id));

  const rotate = {
    ...aboutOne("rotateSecret", "Sign with a new secret, and for a while with the old one too"),
    body: Rotation,
  };
  api.post(`${ONE}/rotate-secret`, { schema: rotate }, ({ params, body }) => subscriptions.rotate(params.id, body));
}

function destinationRoute(api: Api): void {
  const schema = {
    ...about("listDestinations", "List the kinds of destination, each with its options"),
    response: { 200: Type.Object({ items: Type.Array(schemas.DestinationSchema) }) },
  };
  api.get("/v1/destinations", { schema }, () => ({
    items: DESTINATION_TYPES.map(({ kind, role, label, description, schemes, exampleUrl, options }) => ({
      ...{ kind, role, label, description, exampleUrl },
      schemes: [...schemes],
      options: options.properties,
    })),
  }));
}

export function subscriptionRoutes(api: Api, context: { subscriptions: Subscriptions; settings: ApiSettings }): void {
  const { subscriptions, settings } = context;
  destinationRoute(api);
  resourceRoutes(api, subscriptions, settings);
  actionRoutes(api, subscriptions);
}
