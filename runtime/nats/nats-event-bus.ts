import { Event } from "../../proto/gen/batchproof/v1/events.js";
import type { EventBus, Unsubscribe } from "../event-bus.js";
import { checkName } from "../store/names.js";
import { continueTrace } from "../telemetry/tracing.js";
import { fieldsOf, headersWith } from "./headers.js";
import { type JetStream, STREAM, subject } from "./layout.js";

/**
 * Events as protobuf messages. A stream keeps the velocities for subscribers that come late or were cut off.
 * Nobody waits for it to store them: no verdict depends on an event.
 */
export class NatsEventBus implements EventBus {
  constructor(private readonly jetStream: JetStream) {}

  async publish(event: Event): Promise<void> {
    const to = subject.event(checkName(event.jobId), event.velocity ? "velocity" : "progress");
    this.jetStream.nats.announce(to, Event.encode(event).finish(), headersWith());
  }

  async subscribe(jobId: string, onEvent: (event: Event) => void): Promise<Unsubscribe> {
    const { nats } = this.jetStream;
    let replayedUpTo = 0;
    let open = true;
    const replay = async () => {
      for await (const message of nats.messages(
        STREAM.events,
        subject.event(jobId, "velocity"),
        replayedUpTo,
      )) {
        if (!open) return;
        replayedUpTo = message.seq;
        try {
          onEvent(Event.decode(message.data));
        } catch (error) {
          nats.log.warn("a stored event was ignored", { job: jobId, error });
        }
      }
    };
    const stopListening = nats.listen(subject.event(checkName(jobId), "*"), (message) =>
      continueTrace(fieldsOf(message.headers), () => onEvent(Event.decode(message.data))),
    );
    const stopReplaying = nats.onReconnect(() => {
      replay().catch((error) => nats.log.warn("missed events were not read", { job: jobId, error }));
    });
    const unsubscribe = () => {
      open = false;
      stopListening();
      stopReplaying();
    };
    await replay().catch((error) => {
      unsubscribe();
      throw error;
    });
    return unsubscribe;
  }

  async forget(jobId: string): Promise<void> {
    await this.jetStream.nats.purge(STREAM.events, subject.event(checkName(jobId), "velocity"));
  }
}
