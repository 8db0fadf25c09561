#!/usr/bin/env node
// Each running DuckDB query holds one of the threads that also serve file reads, and Node.js has only four by default.
// The pool is sized at its first use, which loading an ES module already is, so this one file is CommonJS.
process.env.UV_THREADPOOL_SIZE ??= "32";
import("./main.js");
