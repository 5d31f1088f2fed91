// Another verifier on the same inputs, cores and time-out. bench/peers/ has adapters for three, installed elsewhere:
//
//   npm run bench -- peers --peer "python bench/peers/marabou.py"
//   npm run bench -- peers --peer "python bench/peers/vibecheck.py --attack-seconds 0.1 --no-stabilize"
//   npm run bench -- peers --peer "python bench/peers/alpha_beta_crown.py alpha-beta-CROWN/complete_verifier \
//     exp_configs/beta_crown/mnist_6_100.yaml exp_configs/beta_crown/mnist_conv_small.yaml --pgd_order after"
//
// The peer's command is run once per row, with the path of a JSON task as its last argument:
//
//   model, inputs     an ONNX file, and a float32 .npy file in the model's layout
//   labels, classes   a label per input, and the number of classes
//   epsilon, clip     the ball's radius, and [lower, upper] or null
//   mean, std         one value, or one per channel; the model takes (x − mean) / std
//   timeout, cores    seconds per input, and the cores to use
//
// For each input in order, it prints a line such as {"position": 0, "verdict": "robust", "seconds": 1.5}. The other
// verdicts are `not_robust` and `unknown`, and other lines are ignored.
//
// Times are for the inputs that both decide. Ours is a whole run on just those. The peer's is the sum of its seconds
// for them, plus its start-up once. An answer after the time-out counts, for both.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Verdict } from "../index.js";
import type { Selection } from "../library/selection.js";
import { type Context, inFreshFolder, type Job, rowsOf } from "./context.js";
import { measure, selectionOf } from "./measure.js";
import { type Answer, against, disagreements, isDecided } from "./reference.js";
import { writeSubset } from "./subset.js";
import { fail, failOn, sum, table, times } from "./table.js";

type TimedAnswer = Answer & { readonly seconds: number };

interface OurRun {
  readonly answers: Answer[];
  readonly seconds: number;
  readonly secondsOfWork: number;
}

export async function peers(context: Context): Promise<void> {
  if (!context.peer) throw new Error("peers needs --peer COMMAND; see bench/peers.ts");
  const counts = ["Row", "Inputs", "We decide", "Peer decides", "Both decide"];
  const columns = [
    ...counts,
    "Our seconds on those",
    "Peer's seconds",
    "Ratio",
    "Ours after start-up",
    "The peer's",
    "Ratio",
  ];
  const print = table("Against a peer", columns);
  for (const row of rowsOf(context)) {
    const selection = await selectionOf(row.job);
    const peer = await runPeer(context, row.job, selection);
    // A peer that is stopped is compared on the inputs that it reached.
    const reached = selection.inputs.slice(0, peer.answers.length);
    const ours = await runOurs(row.job, { ...selection, inputs: reached });
    failOn(against(row, ours.answers), `${row.name} contradicts the reference`);
    failOn(against(row, peer.answers), `${row.name}: the peer contradicts the reference`);
    failOn(disagreements(ours.answers, peer.answers), `${row.name}: the peer contradicts us`);

    // Both count an answer that came after the time-out.
    const [byUs, byPeer] = [ours, peer].map(
      ({ answers }) => new Set(answers.filter(isDecided).map((one) => one.index)),
    );
    const inputs = reached.filter(({ index }) => byUs.has(index) && byPeer.has(index));
    const { seconds, secondsOfWork } =
      inputs.length === reached.length ? ours : await runOurs(row.job, { ...selection, inputs });
    const shared = peer.answers.filter(({ index }) => byUs.has(index) && byPeer.has(index));
    const peerWork = sum(shared.map((answer) => answer.seconds));
    const peerSeconds = peer.startUp + peerWork;
    const size = reached.length < selection.inputs.length ? `${reached.length} (stopped)` : reached.length;
    const decided = [byUs.size, byPeer.size, inputs.length];
    const compared = (own: number, other: number) => [own, other, times(other / own)];
    print(
      row.name,
      size,
      ...decided,
      ...compared(seconds, peerSeconds),
      ...compared(secondsOfWork, peerWork),
    );
  }
}

async function runOurs(job: Job, selection: Selection): Promise<OurRun> {
  if (selection.inputs.length === 0) return { answers: [], seconds: Number.NaN, secondsOfWork: Number.NaN };
  return inFreshFolder(async (folder) => {
    const options = await writeSubset(job, selection, folder);
    const { results, ...spent } = await measure<Verdict>({ call: "verify", options });
    return {
      answers: results.map((one) => ({ ...one, index: selection.inputs[one.index].index })),
      ...spent,
    };
  });
}

/** `startUp` is the time up to the peer's last answer that it charged to no input. */
function runPeer({ peer, limit }: Context, job: Job, selection: Selection) {
  return inFreshFolder(async (folder) => {
    const { model, inputs, labels, epsilon, timeout, mean, std } = await writeSubset(job, selection, folder);
    const path = join(folder, "task.json");
    const ball = { epsilon, clip: selection.settings.clip, mean: mean ?? [0], std: std ?? [1] };
    const classes = selection.sources.classCount;
    await writeFile(
      path,
      JSON.stringify({ model, inputs, labels, classes, ...ball, timeout, cores: job.workers }),
    );

    const start = performance.now();
    // A Python peer must be free to cache its bytecode, or each start would compile all of PyTorch.
    const env = { ...process.env, ORT_DISABLE_TELEMETRY: "1", PYTHONDONTWRITEBYTECODE: undefined };
    // In a process group of its own, so that its children end with it.
    const child = spawn(`${peer} "${path}"`, {
      shell: true,
      detached: true,
      env,
      stdio: ["ignore", "pipe", "inherit"],
    });
    const closed = once(child, "close");
    const stop = () => process.kill(-(child.pid as number), "SIGKILL");
    const timer = limit ? setTimeout(stop, 1000 * limit) : undefined;
    process.once("exit", stop);
    const answers: TimedAnswer[] = [];
    let startUp = Number.NaN;
    for await (const line of createInterface({ input: child.stdout })) {
      if (!line.startsWith('{"position"')) continue;
      const { position, verdict, seconds } = JSON.parse(line);
      answers.push({ index: selection.inputs[position].index, verdict, seconds });
      startUp = (performance.now() - start) / 1000 - sum(answers.map((answer) => answer.seconds));
    }
    const [status, signal] = await closed;
    clearTimeout(timer);
    process.off("exit", stop);
    const wasStopped = limit !== undefined && signal === "SIGKILL";
    if (!wasStopped && (status !== 0 || answers.length < labels.length)) {
      fail(`the peer ended with ${signal ?? `status ${status}`} after ${answers.length} answers`);
    }
    return { answers, startUp };
  });
}
