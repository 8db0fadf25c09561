import { join } from "node:path";
import { condaEnvironment } from "./conda.ts";

/** The path of Valkey's server, from conda-forge. */
export async function valkeyProgram(): Promise<string> {
  return join(await condaEnvironment("valkey", ["valkey-server=9.1.0"]), "bin", "valkey-server");
}
