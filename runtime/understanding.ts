// A service drops the fields of a `JobSpec` that are newer than it is, and would then answer another question:
// in exact arithmetic, say, or for another region. So each answer says which spec it is for.
import { JobSpec } from "../proto/gen/batchproof/v1/job.js";
import type { CallContext } from "../proto/service.js";
import { hashOf } from "./blobs.js";
import { ReasonedError } from "./reasoned-error.js";
import type { Logger } from "./telemetry/logger.js";

export const OLD_SERVICE = "OLD_SERVICE";

/** Raised when the same bytes of a spec come to ask another question, as when a default changes. */
const SPEC_VERSION = 3;

/** How long an upgrade may take to bring the first service that understands a job. */
const UPGRADE_MS = 120_000;

type Call<Request, Response> = (request: Request, context: CallContext) => Promise<Response>;
type Question = { spec: JobSpec | undefined };
type Answer = { understood?: string };

/** A job's calls share one spec, which may hold a radius for every feature. */
const digests = new WeakMap<JobSpec, string>();

function digestOf({ spec = JobSpec.create() }: Question): string {
  const digest =
    digests.get(spec) ?? hashOf(Buffer.concat([Uint8Array.of(SPEC_VERSION), JobSpec.encode(spec).finish()]));
  digests.set(spec, digest);
  return digest;
}

/** For a service, on requests that it has decoded. */
export function echoing<Request extends Question, Response extends Answer>(
  call: Call<Request, Response>,
): Call<Request, Response> {
  return async (request, context) => {
    const understood = digestOf(request);
    return { ...(await call(request, context)), understood };
  };
}

/**
 * For the gateway. An answer to another spec fails as `unavailable`, so that the call is repeated, and as
 * `unsupported` once the job has had no other for `patienceMs`.
 */
export function checkingEcho<Request extends Question, Response extends Answer>(
  call: Call<Request, Response>,
  { service, log, patienceMs = UPGRADE_MS }: { service: string; log: Logger; patienceMs?: number },
): Call<Request, Response> {
  const misreadSince = new WeakMap<JobSpec, number>();
  return async (request, context) => {
    const response = await call(request, context);
    const { spec = JobSpec.create() } = request;
    if (response.understood === digestOf(request)) {
      misreadSince.delete(spec);
      return response;
    }
    const message = `a ${service} is of another version than the gateway, and would misread the job's settings; run one version everywhere`;
    if (!misreadSince.has(spec)) log.warn(message);
    const since = misreadSince.get(spec) ?? performance.now();
    misreadSince.set(spec, since);
    throw new ReasonedError(
      performance.now() - since < patienceMs ? "unavailable" : "unsupported",
      OLD_SERVICE,
      message,
    );
  };
}
