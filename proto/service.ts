/** Whose token a call carries. */
export interface Caller {
  /** Empty for a token without a name, and where none is needed. */
  readonly owner: string;
  /** Whether it may see every owner's jobs. */
  readonly admin: boolean;
}

/** What travels with every call. */
export interface CallContext {
  /** Aborts when the caller cancels or its deadline passes. It reaches the solver. */
  readonly signal: AbortSignal;
  /** Set by the listener that took the call, and never sent. */
  readonly caller?: Caller;
}

export interface MessageCodec<Message> {
  encode(message: Message): { finish(): Uint8Array };
  decode(bytes: Uint8Array): Message;
}

export interface MethodDefinition {
  readonly name: string;
  readonly requestType: MessageCodec<unknown>;
  readonly requestStream: boolean;
  readonly responseType: MessageCodec<unknown>;
  readonly responseStream: boolean;
}

/** The shape of the generated `…Definition` constants. */
export interface ServiceDefinition {
  readonly name: string;
  readonly fullName: string;
  readonly methods: Readonly<Record<string, MethodDefinition>>;
}

type RequestOf<Method extends MethodDefinition> = ReturnType<Method["requestType"]["decode"]>;
type ResponseOf<Method extends MethodDefinition> = ReturnType<Method["responseType"]["decode"]>;

type Call<Method extends MethodDefinition> = (
  request: Method["requestStream"] extends true ? AsyncIterable<RequestOf<Method>> : RequestOf<Method>,
  context: CallContext,
) => Method["responseStream"] extends true ? AsyncIterable<ResponseOf<Method>> : Promise<ResponseOf<Method>>;

/** The interface of a service, which its implementation and its remote clients share. */
export type Service<Definition extends ServiceDefinition> = {
  readonly [Name in keyof Definition["methods"]]: Call<Definition["methods"][Name]>;
};
