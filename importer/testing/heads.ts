import { type Attribute, floats, type ModelSpec, node } from "./write-model.js";

/** An operator, with the constant that it takes after the value before it, or its attributes. */
export type Link = string | readonly [string, number | Record<string, Attribute>] | readonly [number, string];

/** A model that takes its input through these operators. */
export function linked(size: number, ...links: Link[]): ModelSpec {
  const constants: Record<string, ReturnType<typeof floats>> = {};
  const nodes = links.map((link, i) => {
    const [from, to] = [i === 0 ? "x" : `v${i}`, i === links.length - 1 ? "y" : `v${i + 1}`];
    if (typeof link === "string") return node(link, [from], [to]);
    const [first, second] = link;
    if (typeof second === "object") return node(String(first), [from], [to], second);
    constants[`c${i}`] = floats([], [Number(typeof first === "number" ? first : second)]);
    return typeof first === "number"
      ? node(String(second), [`c${i}`, from], [to])
      : node(first, [from, `c${i}`], [to]);
  });
  return { input: ["N", size], nodes, constants };
}
