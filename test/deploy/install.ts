/** Installs this suite's programs ahead of time. The suite does so itself when they are missing. */
import { s3Program } from "../support/s3.ts";
import { checkerProgram, helmProgram, imageNodeProgram, prometheusProgram } from "./programs.ts";

await Promise.all([
  s3Program(),
  helmProgram(),
  checkerProgram("hadolint"),
  prometheusProgram("prometheus"),
  imageNodeProgram(),
]);
