import { expect, test } from "vitest";
import { oneHotLabels, resolveLabels } from "./labels.js";

const origin = { name: "y", place: (index: number) => `y, label ${index}` };
const readingOf = (classNames?: string[]) => ({
  model: { inputShape: [1], classCount: 2 },
  options: { classNames },
  notes: [],
});
const resolve = (values: (number | string)[], classNames?: string[]) => [
  ...resolveLabels({ ...origin, values }, readingOf(classNames)).classes,
];

test.each<[(number | string)[], string[] | undefined, number[]]>([
  [["True", "False"], undefined, [1, 0]],
  [["TRUE", "true"], undefined, [1, 1]],
  [["True", 0], undefined, [1, 0]],
  [
    ["True", "False"],
    ["0", "1"],
    [1, 0],
  ],
  [
    ["TRUE", "FALSE"],
    ["True", "False"],
    [0, 1],
  ],
  [
    ["elm", "ash"],
    ["0", "1"],
    [1, 0],
  ],
])("the labels %j with the classes %j", (values, classNames, expected) => {
  expect(resolve(values, classNames)).toEqual(expected);
});

test("regression targets are refused, with what to use instead", () => {
  const advice = /regression targets.*--property near/;
  expect(() => resolve([0.3, 1, 2.5])).toThrow(advice);
  expect(() => resolve(Array.from({ length: 30 }, (_, i) => 100 + 7 * i))).toThrow(advice);
  expect(() => oneHotLabels(origin, 1, () => [0.3, -1.2], readingOf())).toThrow(advice);
  expect(() => resolve([0, 1, 1, 0.5])).toThrow("y, label 3: the label");
});
