import { describe, expect, test } from "vitest";
import { readInputSet } from "../inputs/input-set.js";
import type { InputOptions } from "../inputs/options.js";
import { scratchFolder } from "../testing/files.js";

const { write } = scratchFolder();
const model = { inputShape: [3], classCount: 2 };
const read = (content: string | Buffer, options?: InputOptions) =>
  readInputSet(write("a.csv", content), model, options);
const clean = "1,0.5,-2,1200.25\n0,1.5,3,4.5\n1,2.5,0,7.5\n";
const labelLast = "0.5,-2,1200.25,1\n1.5,3,4.5,0\n2.5,0,7.5,1\n";
const numbered = (text: string, ids: number[]) => text.replace(/^(?=.)/gm, () => `${ids.shift()},`);
const expected = {
  centres: Float32Array.of(0.5, -2, 1200.25, 1.5, 3, 4.5, 2.5, 0, 7.5),
  labels: Int32Array.of(1, 0, 1),
  clip: undefined,
  scale: 1,
};

test.each(
  Object.entries({
    clean,
    "label last": labelLast,
    header: `kind,a,b,c\n${clean}`,
    "label named in the middle": "a,Label,b,c\n0.5,1,-2,1200.25\n1.5,0,3,4.5\n2.5,1,0,7.5",
    "names as labels": "0.5,-2,1200.25,dog\n1.5,3,4.5,cat\n2.5,0,7.5,dog",
    titles: `Test set, 2024\n\nsecond run,,,\nkind,a,b,c\n${clean}`,
    "title without header": `Test set\n${clean}`,
    "shuffled pandas index": `,a,b,c,target\n${numbered(labelLast, [9, 1, 4])}`,
    "pandas column numbers": `,0,1,2,3\n${numbered(clean, [0, 1, 2])}`,
    "row numbers without header": numbered(clean, [1, 2, 3]),
    "R's row names": `"y","a","b","c"\n${numbered(clean, [5, 6, 9])}`,
    savetxt: `# y a b c\n${clean.replaceAll(",", "  ")}`,
    tabs: clean.replaceAll(",", "\t"),
    semicolons: `sep=;\n${clean.replaceAll(",", ";").replaceAll(".", ",").replace("1200", "1.200")}`,
    quotes: `"two\nlines","a, b",c,d\n${clean.replace(/[^,\n]+/g, '"$&"').replace("1200", "1,200")}`,
    "empty rows and CRLF": clean.replaceAll("\n", "\r\n,,,\r\n\r\n"),
    "trailing delimiters": clean.replaceAll("\n", ",\n"),
    "UTF-8 mark": `\ufeff${clean}`,
    "UTF-16": Buffer.from(`\ufeff${clean}`, "utf16le"),
    "UTF-16, big-endian, no mark": Buffer.from(clean, "utf16le").swap16(),
    "a code page": Buffer.from(`espèce,a,b,c\n${clean}`, "latin1"),
    "one-hot": "0.5,-2,1200.25,0,1\n1.5,3,4.5,1,0\n2.5,0,7.5,0,1",
  }),
)("%s", async (_, content) => {
  expect(await read(content)).toMatchObject(expected);
});

test("says what it inferred", async () => {
  const { notes, featureNames } = await read(`Title\n,a,b,c,kind\n${numbered(labelLast, [0, 1, 2])}`);
  expect(featureNames).toEqual(["a", "b", "c"]);
  expect(notes.join("\n")).toMatch(
    /header: .*line 2.*title.*row numbers.*labels: column "kind".*scale.*clip: none/s,
  );
});

test.each<[string, string, InputOptions, number[]]>([
  ["1,5,6,0\n0,7,8,1", "--label-column", { labelColumn: "last" }, [1, 5, 6]],
  ["0,1,2\n4,5,6", "--header", { header: "yes" }, [4, 5, 6]],
  ["0,1,2\n4,5,6", "--header", { header: "no" }, [0, 1, 2]],
  ["1.234;5;6", "--decimal", { decimal: "comma" }, [1234, 5, 6]],
  ["1,234\t5\t6", "--decimal", { decimal: "comma" }, [1.234, 5, 6]],
  ["who,a,b,c,label\nx,4,5,6,0", "--ignore-columns", { ignoreColumns: ["who"] }, [4, 5, 6]],
  ["1,5,6,\n0,7,8,", "--label-column none", { labelColumn: "none" }, [1, 5, 6]],
])("%j is ambiguous until %s settles it", async (content, flag, options, first) => {
  await expect(read(content)).rejects.toThrow(flag);
  expect([...(await read(content, options)).centres.slice(0, 3)]).toEqual(Array.from(first));
});

test.each([
  [clean.replace("0.5", "O.5"), 'line 1: expected a number, but column 1 holds "O.5"'],
  [`a,b,c,label\n${labelLast.replace("0.5", "#DIV/0!")}`, 'line 2: expected a number, but column "a"'],
  [`a,b,c,label\n,,,dog\n1,2,3,cat`, 'line 2: expected a number, but column "a" is empty'],
  [clean.replace("3", "NaN"), "line 2"],
  [clean.replace(",3", ""), "line 2: it has 3 columns"],
  [clean.slice(0, -5), "line 3: it has 3 columns"],
  [clean.replace("\n0,", "\n7,"), 'line 2: the label "7" is out of range'],
  ["0,5;1.5;2", "write all numbers one way"],
  ['1,2,3\n"4,5,6', "line 2: a quotation mark is never closed"],
  ["1,2\n3,4", "2 columns"],
])("refuses %j", async (content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

describe("images with empty corners", () => {
  const pixels = (last = 0) => [...new Array(30).fill(0), 255, ...new Array(32).fill(0), last];
  const readRows = (rows: number[][]) =>
    readInputSet(write("b.csv", rows.join("\n")), { inputShape: [8, 8], classCount: 10 });

  test("have their label at the other end", async () => {
    expect((await readRows([[7, ...pixels()]])).labels).toEqual(Int32Array.of(7));
    expect((await readRows([[...pixels(), 7]])).labels).toEqual(Int32Array.of(7));
  });

  test("do not hide a wrong label, or lend a pixel as one", async () => {
    await expect(readRows([[12, ...pixels()]])).rejects.toThrow(/out of range|--label-column/);
    await expect(readRows([0, 0, 0, 0, 3].map((last) => [0, ...pixels(last)]))).rejects.toThrow(
      "--label-column",
    );
  });
});

describe("a file of labels", () => {
  const labelsOf = async (content: string) =>
    (await readInputSet(new Float32Array(9), model, { labels: write("labels", content) })).labels;

  test.each([
    "1\n0\n1\n",
    "1,0,1",
    "1 0 1\n",
    "1.0e+00\n0.0e+00\n1.0e+00",
    "digit\n1\n0\n1",
    ",0\n8,1\n3,0\n5,1",
    "file,label\na.png,1\nb.png,0\nc.png,1",
    "0,1\n1,0\n0,1",
    "y\nn\ny",
    "kind\nbig dog\nant\nbig dog",
  ])("%j", async (content) => {
    expect(await labelsOf(content)).toEqual(expected.labels);
  });

  test.each([
    ["0\n1\n0\n1", "4 labels"],
    ["label\n1\n0", "2 labels"],
    ["1\nl\n1", "is a name, but others are numbers"],
    ["cat\ncat\ncat", "--class-names"],
    ["cat\nCat\ncat", "--class-names"],
    ["0,1\n1,1\n0,1", "line 2: expected a one-hot label"],
    ["id,label\n0,\n1,\n2,", "the label is missing"],
  ])("refuses %j", async (content, message) => {
    await expect(labelsOf(content)).rejects.toThrow(message);
  });
});
