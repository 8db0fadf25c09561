import type { FastifyRequest } from "fastify";

/** The offered media type that the Accept header names with the highest weight. Wildcards name none. */
export function acceptedType(request: FastifyRequest, offered: readonly string[]): string | undefined {
  const named = (request.headers.accept ?? "").split(",").map((entry) => ({
    type: entry.split(";")[0]?.trim().toLowerCase() ?? "",
    weight: Number(/;\s*q=([\d.]+)/i.exec(entry)?.[1] ?? 1),
  }));
  const usable = named.filter(({ type, weight }) => weight > 0 && offered.includes(type));
  return usable.sort((a, b) => b.weight - a.weight)[0]?.type;
}
