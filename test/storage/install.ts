/** Installs this suite's servers ahead of time. The suite does so itself when they are missing. */
import { s3Program } from "../support/s3.ts";
import { azuriteProgram, fakeGcsProgram } from "./programs.ts";

await Promise.all([s3Program(), azuriteProgram(), fakeGcsProgram()]);
