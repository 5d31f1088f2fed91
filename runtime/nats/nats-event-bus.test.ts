import { expect, it, onTestFinished } from "vitest";
import { Event } from "../../proto/gen/batchproof/v1/events.js";
import { STREAM, subject } from "./layout.js";
import { NatsEventBus } from "./nats-event-bus.js";
import { storedMessages, TestNats } from "./testing/test-nats.js";

const PATIENT = { timeout: 60_000 };
const velocity = (jobId: string, id: string) => Event.fromPartial({ jobId, velocity: { id, velocity: 2.5 } });
const progress = Event.fromPartial({ jobId: "a", progress: { inputs: 3 } });

it("replays a job's velocities, goes on with its live events, and forgets", async () => {
  const server = await TestNats.start();
  onTestFinished(() => server.stop());
  const sender = await server.open();
  const [publisher, subscriber] = [new NatsEventBus(sender), new NatsEventBus(await server.open())];
  for (const event of [velocity("a", "1"), progress, velocity("b", "1")]) await publisher.publish(event);
  await expect.poll(() => storedMessages(sender.nats), PATIENT).toEqual({ [STREAM.events]: 2 });

  const heard: Event[] = [];
  await subscriber.subscribe("a", (event) => heard.push(event));
  expect(heard).toEqual([velocity("a", "1")]);
  sender.nats.announce(subject.event("a", "progress"), Buffer.from([0xff]));
  for (const event of [velocity("b", "2"), progress, velocity("a", "2")]) await publisher.publish(event);
  await expect.poll(() => heard, PATIENT).toEqual([velocity("a", "1"), progress, velocity("a", "2")]);

  await expect.poll(() => storedMessages(sender.nats), PATIENT).toEqual({ [STREAM.events]: 4 });
  await publisher.forget("a");
  expect(await storedMessages(sender.nats)).toEqual({ [STREAM.events]: 2 });
});
