import type { BanditServiceDefinition } from "./gen/batchproof/v1/bandit.js";
import type { BatcherServiceDefinition } from "./gen/batchproof/v1/batcher.js";
import type { BounderServiceDefinition } from "./gen/batchproof/v1/bounder.js";
import type { ClustererServiceDefinition } from "./gen/batchproof/v1/clusterer.js";
import type { Service } from "./service.js";

export type Clusterer = Service<ClustererServiceDefinition>;
export type Bounder = Service<BounderServiceDefinition>;
export type Batcher = Service<BatcherServiceDefinition>;
export type Bandit = Service<BanditServiceDefinition>;

/** The services behind the gateway. Calls fail with a `BatchproofError`; `unavailable` ones are retried. */
export interface Services {
  readonly clusterer: Clusterer;
  readonly bounder: Bounder;
  readonly batcher: Batcher;
  readonly bandit: Bandit;
}
