/** Installs this suite's server ahead of time. The suite does so itself when it is missing. */
import { installOpenSearch } from "./server.ts";

await installOpenSearch();
