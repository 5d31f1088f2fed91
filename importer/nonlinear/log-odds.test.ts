import { expect, test } from "vitest";
import { evaluate } from "../../core/network/network.js";
import { NetworkBuilder } from "../../core/network/network-builder.js";
import { seededRandom } from "../../core/random.js";
import { logOddsOf } from "./log-odds.js";

test.each([2, 3, 4, 5, 11])("gives the log-odds of each of %i scores, however far apart", (count) => {
  const builder = new NetworkBuilder(count, undefined, "rows", true);
  const network = builder.finish(logOddsOf(builder, builder.input));
  const random = seededRandom(count);
  for (const spread of [3, 5000]) {
    const scores = Array.from({ length: count }, () => spread * random());
    const expected = scores.map((own, k) => {
      const others = scores.toSpliced(k, 1);
      const highest = Math.max(...others);
      return own - highest - Math.log(others.reduce((sum, score) => sum + Math.exp(score - highest), 0));
    });
    expect([...evaluate(network, scores)]).toEqual(expected.map((value) => expect.closeTo(value, 9)));
  }
});
