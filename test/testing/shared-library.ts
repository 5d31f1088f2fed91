import { afterAll } from "vitest";
import type { RadiusOptions, VerifyOptions } from "../../index.js";
import { runRadius } from "../../library/radius.js";
import { type Runner, withRunner } from "../../library/runner.js";
import { runVerify } from "../../library/verify.js";

/** `verify` and `radius` on one worker that lasts for a file of tests, as starting one takes longer than a tiny job. */
export function sharedLibrary() {
  let finish = () => {};
  let closed: Promise<void>;
  const runner = new Promise<Runner>((started) => {
    closed = withRunner({ workers: 1 }, (own) => {
      started(own);
      return new Promise<void>((resolve) => {
        finish = resolve;
      });
    });
  });
  afterAll(async () => {
    await runner;
    finish();
    await closed;
  });
  return {
    verify: async (options: VerifyOptions) => runVerify(await runner, options),
    radius: async (options: RadiusOptions) => runRadius(await runner, options),
  };
}
