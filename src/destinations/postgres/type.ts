import { POSTGRES_CONNECTION } from "../../datasets/postgres/connection.ts";
import type { CopyType } from "../destination.ts";
import { mirrorUrlFor } from "./address.ts";
import { MIRROR_CODES } from "./errors.ts";
import { POSTGRES_OPTIONS } from "./options.ts";

export const POSTGRES: CopyType<typeof POSTGRES_OPTIONS> = {
  kind: "postgres",
  role: "copy",
  label: "PostgreSQL mirror",
  description: "This table is kept equal to the Delta table. The password comes from a connection in the config file.",
  schemes: ["postgresql", "postgres"],
  exampleUrl: "postgresql://mirror@db/shop?table=public.orders",
  options: POSTGRES_OPTIONS,
  shapingOptions: ["naming", "rename", "softDelete"],
  errors: MIRROR_CODES,
  connection: POSTGRES_CONNECTION,
  urlFor: mirrorUrlFor,
  load: async (context) => new (await import("./destination.ts")).PostgresDestination(context),
};
