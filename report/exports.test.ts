import Papa from "papaparse";
import { describe, expect, it } from "vitest";
import { renderCsv } from "./csv.js";
import { renderJunit } from "./junit.js";
import { radiusRun, verifyRun } from "./testing/runs.js";

const ALL = ["robust", "not_robust", "unknown", "misclassified"] as const;

describe("the CSV export", () => {
  it("has a row per input, by index", () => {
    const run = verifyRun(ALL);
    expect(renderCsv({ ...run, results: run.results.toReversed() }).split("\r\n")).toEqual([
      "index,label,className,predicted,verdict,stage,proof,adversarial,reason,seconds",
      "0,0,cat,0,robust,linear,checked,,,0.25",
      "1,1,dog,1,not_robust,attack,,2,,0.25",
      "2,2,bird,2,unknown,branch,,,timeout,0.25",
      "3,0,cat,1,not_robust,misclassified,,,,0.25",
      "",
    ]);
    expect(renderCsv(radiusRun([[0.2, null]]))).toBe(
      "index,label,className,predicted,provedUpTo,refutedAt,proof,adversarial,reason,seconds\r\n0,0,cat,0,0.2,,checked,,,1\r\n",
    );
  });

  const cellFor = (name: string) =>
    Papa.parse<string[]>(renderCsv(verifyRun(["robust"], { classNames: [name] })), { delimiter: "," })
      .data[1][2];

  it.each(["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", "=1\n+2"])("makes %j text", (name) => {
    expect(cellFor(name)).toBe(`'${name}`);
  });

  it.each(['a,"b"', "a\nb", "T-shirt", "猫"])("keeps %j as it is", (name) => {
    expect(cellFor(name)).toBe(name);
  });
});

describe("the JUnit export", () => {
  it("passes only robust inputs", () => {
    const run = verifyRun([...ALL, "robust"]);
    const xml = renderJunit({ ...run, results: run.results.slice(0, 4) });
    expect(xml).toContain('tests="5" failures="2" errors="2"');
    expect(xml).toContain('<testcase classname="class cat" name="input 0" time="0.250"/>');
    expect(xml).toContain('<failure type="not_robust" message="a counterexample gives class bird"/>');
    expect(xml).toContain('<error type="unknown" message="timeout"/>');
    expect(xml).toContain('<failure type="misclassified" message="misclassified as class dog"/>');
    expect(xml).toContain('<error type="unknown" message="the run ended before this input"/>');
  });

  it("reads a radius run at its largest ε", () => {
    // biome-ignore format: brackets
    const xml = renderJunit(radiusRun([[0.2, null], [0.1, 0.11], [0.1, null]]));
    expect(xml).toContain('tests="3" failures="1" errors="1"');
    expect(xml).toContain("at distance 0.11");
  });

  it("escapes markup, and drops what XML cannot hold", () => {
    const xml = renderJunit(verifyRun(["robust"], { classNames: ['"/><x>&\0\ud800😀'] }));
    expect(xml).toContain('classname="class &#34;/&#62;&#60;x&#62;&#38;\ufffd\ufffd😀"');
  });
});
