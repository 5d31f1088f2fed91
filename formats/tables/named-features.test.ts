import { expect, test } from "vitest";
import { readInputSet } from "../inputs/input-set.js";
import { scratchFolder } from "../testing/files.js";
import type { TableReading } from "./columns.js";

const { write } = scratchFolder();
const featureNames = ["length__cm_", "_2nd", "Age"];
const read = (content: string, given?: TableReading["options"]) => {
  const options = { featureNames, ...given };
  return readInputSet(write("a.csv", content), { inputShape: [3], classCount: 2 }, options);
};

test.each<[string, string, TableReading["options"]?]>([
  ["in another order", "age,kind,2nd,length (cm)\n7.5,1,6.5,5.5\n"],
  ["among others", "id,name,Age,length (cm),label,2nd\n4,Ann,7.5,5.5,1,6.5\n"],
  ["with a chosen label", "Age,length__cm_,_2nd,weight,sick\n7.5,5.5,6.5,80,1\n", { labelColumn: "sick" }],
  ["beside the only column of classes", "Age,length__cm_,_2nd,sick,remark\n7.5,5.5,6.5,1,seen\n"],
  ["with one-hot labels", "no,yes,Age,length__cm_,_2nd\n0,1,7.5,5.5,6.5\n"],
  ["by position, under other names", "a,b,c,label\n5.5,6.5,7.5,1\n"],
  ["by position, without a header", "5.5,6.5,7.5,1\n"],
])("the model's columns are found %s", async (_, content, options) => {
  const { centres, labels } = await read(content, options);
  expect([...centres, ...(labels ?? [])]).toEqual([5.5, 6.5, 7.5, 1]);
});

test.each([
  ['columns named "_2nd", which are not among', "Age,second,length (cm),label\n1,2,3,0\n"],
  ['several columns could be the model\'s input "Age"', "age,AGE,2nd,length (cm)\n1,2,3,0\n"],
  ["could each be the label", "Age,2nd,length (cm),male,sick\n1,2,3,1,1\n"],
])("refuses with: %s", (message, content) => expect(read(content)).rejects.toThrow(message));
