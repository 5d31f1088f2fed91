import { type ApiError, type MsgHdrs, MsgHdrsImpl, type NatsConnection, NatsError } from "nats";

const NO_MESSAGE = 10037;

export interface StoredMessage {
  readonly subject: string;
  readonly seq: number;
  readonly data: Buffer;
  readonly headers?: MsgHdrs;
}

/** With `next_by_subj`, the first message of that subject at or after `seq`. */
export type MessageQuery = { seq: number; next_by_subj?: string } | { last_by_subj: string };

interface Answer {
  error?: ApiError;
  message: { subject: string; seq: number; data?: string; hdrs?: string };
}

/** As the client's `getMessage`, which decodes base64 a byte at a time and builds an error for every miss. */
export async function getMessage(
  core: NatsConnection,
  stream: string,
  query: MessageQuery,
  timeout: number,
): Promise<StoredMessage | undefined> {
  const { data: body } = await core.request(`$JS.API.STREAM.MSG.GET.${stream}`, JSON.stringify(query), {
    timeout,
  });
  const { error, message }: Answer = JSON.parse(
    Buffer.from(body.buffer, body.byteOffset, body.length).toString(),
  );
  if (error?.err_code === NO_MESSAGE) return undefined;
  if (error) throw Object.assign(new NatsError(error.description, `${error.code}`), { api_error: error });
  const { subject, seq, data = "", hdrs } = message;
  const headers = hdrs ? MsgHdrsImpl.decode(Buffer.from(hdrs, "base64")) : undefined;
  return { subject, seq, data: Buffer.from(data, "base64"), headers };
}
