import type { UploadBlobRequest } from "../../proto/gen/batchproof/v1/gateway.js";
import { ReasonedError } from "../../runtime/reasoned-error.js";
import { missingBlob } from "../../runtime/store/blobs.js";
import { MIB } from "../limits.js";
import { blobNameOf } from "../owners.js";
import { callerOf } from "./access.js";
import type { ApiContext, GatewayApi } from "./context.js";

export function blobCalls({
  store,
  limits,
  storeLimit,
}: ApiContext): Pick<GatewayApi, "statBlob" | "uploadBlob"> {
  return {
    async statBlob({ hash }, call) {
      const size = await store.blobSize(blobNameOf(callerOf(call).owner, hash));
      if (size === undefined) throw missingBlob(hash);
      return { size };
    },

    async uploadBlob(requests, call) {
      const rest = requests[Symbol.asyncIterator]();
      const { done, value: first } = await rest.next();
      if (done)
        throw new ReasonedError(
          "invalid_input",
          "MALFORMED_MESSAGE",
          "the upload ended before its first message",
        );
      const name = blobNameOf(callerOf(call).owner, first.hash);
      if (first.size > limits.maxUploadBytes) {
        throw new ReasonedError(
          "limit_exceeded",
          "UPLOAD_TOO_LARGE",
          `an upload of ${Math.ceil(first.size / MIB)} MiB is past this server's limit of ` +
            `${limits.maxUploadBytes / MIB} MiB; split the inputs into several jobs, or raise --max-upload-mib`,
        );
      }
      const put = () => store.putBlob(first.hash, chunksOf(first, rest), name);
      await ((await store.blobSize(name)) === first.size ? put() : storeLimit.admit(first.size, put));
      return {};
    },
  };
}

/** The upload's bytes, held to the size that its first message declared. */
async function* chunksOf(first: UploadBlobRequest, rest: AsyncIterator<UploadBlobRequest>) {
  let received = 0;
  for (let request = first; request; request = (await rest.next()).value) {
    received += request.data.length;
    if (received > first.size) break;
    yield request.data;
  }
  if (received !== first.size) {
    const sent = received > first.size ? "more" : `only ${received}`;
    const message = `the upload declared ${first.size} bytes and sent ${sent}; give the whole size in the first message`;
    throw new ReasonedError("invalid_input", "SIZE_MISMATCH", message);
  }
}
