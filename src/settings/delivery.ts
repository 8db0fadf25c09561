import { duration, integer, list, type SettingsOf, text } from "./define.ts";

const DAY_MS = 86_400_000;

const key = {
  placeholder: "KEY",
  secret: true,
  check: { expected: "text of at least 16 characters", test: (value: string) => value.length >= 16 },
};

export const deliverySettings = {
  secretKey: text({ ...key, help: "Encrypts subscriptions' secrets and header values in the state." }),
  previousSecretKey: text({
    ...key,
    help: "The old key, while you rotate keys. What it encrypted is encrypted again with the new one.",
  }),
  webhookAllow: list({
    help: "Hosts, *.suffix patterns and CIDR ranges that webhooks and the URLs of shared files may reach though they are loopback or private.",
    placeholder: "HOST",
  }),
  webhookProxy: text({
    help: "An HTTP proxy that all webhooks go through. The address guard still applies. HTTPS_PROXY is not used for them.",
    placeholder: "URL",
    secret: true,
    check: {
      expected: "a URL such as http://user:password@proxy:3128, with special characters percent-encoded",
      test: (url) => /^https?:\/\/([^\s/?#%]|%[0-7][0-9a-f])+\/?$/i.test(url) && URL.canParse(url),
    },
  }),
  webhookTimeoutMs: duration({ help: "How long a receiver has to answer.", default: "30s", min: 10, max: 600_000 }),
  webhookFirstRetryMs: duration({
    help: "The wait after a first failed attempt. It doubles with each failure.",
    default: "1s",
    min: 1,
    max: DAY_MS,
  }),
  webhookMaxRetryMs: duration({ help: "The longest wait between attempts.", default: "2h", min: 1, max: DAY_MS }),
  webhookRetryWindowMs: duration({
    help: "How long one batch may keep failing before its subscription pauses.",
    default: "3d",
    min: 1,
  }),
  mirrorConnections: integer({
    help: "The most connections that all mirrors together keep to one PostgreSQL server.",
    default: 8,
    min: 1,
    max: 1000,
  }),
  publicUrl: text({
    help: "Where receivers reach this service, for the links in webhooks. Without it, the address it listens on.",
    placeholder: "URL",
    check: {
      expected: "an http or https URL with no credentials or query",
      test: (url) => /^https?:\/\/[^\s?#@]+$/.test(url) && URL.canParse(url),
    },
  }),
};

export type DeliverySettings = SettingsOf<typeof deliverySettings>;
