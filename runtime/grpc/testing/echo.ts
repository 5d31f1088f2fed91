import { once } from "node:events";
import { BatchproofError } from "../../../core/errors.js";
import type { CallContext, Service } from "../../../proto/service.js";
import { ReasonedError } from "../../reasoned-error.js";

type Text = { readonly text: string };

const Text = {
  encode: ({ text }: Text) => ({ finish: () => Buffer.from(text) }),
  decode(bytes: Uint8Array): Text {
    const text = Buffer.from(bytes).toString();
    if (text === "garbage") throw new Error("illegal tag");
    return { text };
  },
};
const texts = { requestType: Text, responseType: Text };

/** A service with one method of each kind that batchproof uses. */
export const EchoDefinition = {
  name: "Echo",
  fullName: "test.Echo",
  methods: {
    say: { name: "Say", requestStream: false, responseStream: false, ...texts },
    join: { name: "Join", requestStream: true, responseStream: false, ...texts },
    split: { name: "Split", requestStream: false, responseStream: true, ...texts },
  },
} as const;

/** Echoes words, except that `refuse`, `crash` and `hang` do as they say. `hanging` lists the latter's signals. */
export function echoService(): Service<typeof EchoDefinition> & { hanging: AbortSignal[] } {
  const hanging: AbortSignal[] = [];
  async function say({ text: word }: Text, { signal }: CallContext) {
    if (word === "refuse") throw new ReasonedError("limit_exceeded", "TOO_MUCH", "ε is too much");
    if (word === "absent") throw new BatchproofError("not_found", "no such thing");
    if (word === "crash") throw new TypeError("a bug");
    if (word === "hang") {
      hanging.push(signal);
      await once(signal, "abort");
      signal.throwIfAborted();
    }
    return { text: word };
  }
  return {
    hanging,
    say,
    async join(words, context) {
      const all = [];
      for await (const word of words) all.push((await say(word, context)).text);
      return { text: all.join(" ") };
    },
    async *split({ text }, context) {
      for (const word of text.split(" ")) yield await say({ text: word }, context);
    },
  };
}
