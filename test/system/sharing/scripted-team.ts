import type { GatewayOptions } from "../../../gateway/server.js";
import {
  BLOBS,
  type ScriptedRun,
  SPEC,
  scriptedGateway,
  until,
} from "../../../gateway/testing/scripted-gateway.js";
import { CreateJobRequest } from "../../../proto/gen/batchproof/v1/gateway.js";
import { TokensFile } from "../../../runtime/grpc/tokens-file.js";
import { silentLogger } from "../../../runtime/telemetry/logger.js";
import { unhurried } from "../distributed/harness.js";
import { member, tokensFile } from "./team.js";

/** A gateway for the team, whose jobs get on only as the test tells them to. */
export async function scriptedTeam(options: Partial<GatewayOptions> = {}) {
  const tokens = tokensFile();
  const security = { tokens: new TokensFile(tokens.path, silentLogger) };
  const { gateway, runs } = await scriptedGateway({ listen: { port: 0, security }, httpPort: 0, ...options });
  const as = (owner: string) => member(owner, gateway.address, gateway.pages);

  async function create(owner: string, displayName = ""): Promise<string> {
    const { api, upload } = as(owner);
    await Promise.all(Object.values(BLOBS).map(upload));
    const { job } = await api.createJob(
      CreateJobRequest.fromPartial({ spec: SPEC, displayName }),
      unhurried(),
    );
    return job?.id ?? "";
  }
  async function begin(owner: string, displayName?: string): Promise<ScriptedRun> {
    const id = await create(owner, displayName);
    return until(() => runs.find((run) => run.id === id));
  }
  return { pages: gateway.pages ?? "", tokens, runs, as, create, begin };
}
