import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { parseNpy } from "../arrays/npy.js";
import { readInputSet } from "../inputs/input-set.js";
import type { InputOptions } from "../inputs/options.js";
import { fixture, pngBytes, scratchFolder } from "../testing/files.js";

const { folder, write } = scratchFolder();
const model = (...inputShape: number[]) => ({ inputShape, classCount: 2 });
const plain = (...pixel: number[]) => pngBytes(2, 2, [pixel, pixel, pixel, pixel]);

test("reads a folder per class, in sorted order and in the model's layout", async () => {
  write("pets/dog/a.png", plain(255, 0, 0, 255));
  write("pets/cat/b.PNG", plain(0, 255, 0, 255));
  write("pets/cat/.DS_Store", "x");
  write("pets/README.txt", "x");
  const set = await readInputSet(join(folder, "pets"), model(3, 2, 2), { class: "dog" });
  expect(set).toMatchObject({
    classNames: ["cat", "dog"],
    labels: Int32Array.of(1),
    indices: Int32Array.of(1),
  });
  expect([...set.centres]).toEqual([1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0]);
});

test.each([
  ["palette.png", 0],
  ["progressive.jpg", 2],
])("reads Pillow's %s", async (name, tolerance) => {
  const { centres } = await readInputSet(fixture(name), model(12), { scale: 1 });
  expect(Math.max(...centres.map((value, i) => Math.abs(value - 10 * i)))).toBeLessThanOrEqual(tolerance);
});

test.each(readdirSync(fixture("photos")).filter((name) => name.endsWith(".jpg")))(
  "gives Pillow's very pixels for %s",
  async (name) => {
    const path = fixture(`photos/${name}`);
    const { shape, at } = parseNpy(name, readFileSync(path.replace(/jpg$/, "npy")));
    const { centres } = await readInputSet(path, model(...shape), { scale: 1, orientation: "upright" });
    expect([...centres]).toEqual(Array.from(centres, (_, i) => at(i)));
  },
);

test("turns no photo unasked, and leaves none as it is stored", async () => {
  const read = (name: string, options?: InputOptions) => readInputSet(fixture(name), model(6, 9, 3), options);
  await expect(read("photos/orientation-3.jpg")).rejects.toThrow("--orientation");
  await expect(read("turned.png")).rejects.toThrow("EXIF orientation (8)");
  const stored = await read("photos/orientation-6.jpg", { orientation: "stored" });
  expect(stored.centres).toEqual((await read("photos/chroma-420.jpg")).centres);
});

test("refuses a JPEG whose pixels libjpeg would make up, or cannot give", async () => {
  const cut = write("cut.jpg", readFileSync(fixture("photos/chroma-420.jpg")).subarray(0, -20));
  await expect(readInputSet(cut, model(6, 9, 3))).rejects.toThrow("truncated");
  await expect(readInputSet(fixture("cmyk.jpg"), model(6, 9, 3))).rejects.toThrow("CMYK");
});

test("16-bit pixels keep their values, and need a scale unless they show theirs", async () => {
  const read = (scale?: number) => readInputSet(fixture("sixteen-bit.png"), model(12), { scale });
  expect((await read(1)).centres[11]).toBe(110 * 257);
  await expect(read()).rejects.toThrow("reach only 28270");
  await expect(read(255)).rejects.toThrow("such as 65535");
});

describe("labels", () => {
  const labelsOf = async (files: string[], table?: string, classNames?: string[]) => {
    const name = `set-${++sets}`;
    for (const file of files) write(`${name}/${file}`, plain(9, 9, 9, 255));
    const labels = table && write(`${name}.csv`, table);
    return [...((await readInputSet(join(folder, name), model(2, 2), { labels, classNames })).labels ?? [])];
  };
  let sets = 0;
  const numbered = ["1.png", "10.png", "2.png"];

  test.each([
    "image,label\n1.png,0\n2.png,0\n10.png,1",
    "id,label\n1,0\n2,0\n10,1",
    "1.png 0\n2.png 0\n10.png 1",
    "dog;C:\\data\\10.PNG\ncat;C:\\data\\2.PNG\ncat;C:\\data\\1.PNG",
    ",photo,breed\n0,./2.png,cat\n1,7.png,bird\n2,10.png,dog\n3,1.png,cat",
    "file,cat,dog\n2.png,1,0\n10.png,0,1\n1.png,1,0",
    "id,label\n0,0\n1,1\n2,0",
  ])("follow the file names in %j, if it has them", async (table) => {
    expect(await labelsOf(numbered, table)).toEqual([0, 1, 0]);
  });

  test.each([
    [numbered, "1.png,0\n2.png,0\n11.png,1", 'lack "10.png"'],
    [
      numbered,
      "1.png,0\n2.png,0\n10.png,1\n2.png,1",
      'line 4: the file names in column 0 list "2.png" a second',
    ],
    [["a/1.png", "b/1.png"], "1.png,0\n2.png,1", "write the path"],
    [["north/ant/1.png", "north/bee/1.png", "south/ant/1.png"], undefined, "like-named sub-folders"],
  ])("of %j are refused with %j", async (files, table, message) => {
    await expect(labelsOf(files, table)).rejects.toThrow(message);
  });

  test("are the folders below any splits, or those that are listed", async () => {
    expect(await labelsOf(["test/bee/1.png", "train/ant/1.png"])).toEqual([1, 0]);
    expect(await labelsOf(["train/1.png", "val/1.png"])).toEqual([]);
    expect(await labelsOf(["ant/images/1.png", "bee/images/1.png"])).toEqual([0, 1]);
    const sites = ["north/ant/1.png", "north/bee/1.png", "south/ant/1.png"];
    expect(await labelsOf(sites, undefined, ["ant", "bee"])).toEqual([0, 1, 0]);
    expect(await labelsOf(sites, undefined, ["north", "south"])).toEqual([0, 0, 1]);
  });
});

test("refuses what it would have to alter", async () => {
  const read = (bytes: Buffer, ...shape: number[]) => readInputSet(write("one.png", bytes), model(...shape));
  await expect(read(plain(9, 9, 9, 255), 1, 4, 4)).rejects.toThrow("resize");
  await expect(read(plain(9, 8, 9, 255), 1, 2, 2)).rejects.toThrow("in colour");
  await expect(read(plain(9, 9, 9, 100), 3, 2, 2)).rejects.toThrow("transparent");
  await expect(read(plain(9, 9, 9, 255).subarray(0, 50), 1, 2, 2)).rejects.toThrow("truncated");
  const huge = plain(9, 9, 9, 255).fill(0x7f, 16, 24);
  await expect(read(huge, 1, 2, 2)).rejects.toMatchObject({ code: "limit_exceeded" });
});

test("refuses to skip an image or to guess a class", async () => {
  const grey = plain(9, 9, 9, 255);
  const read = (name: string, classCount = 2) =>
    readInputSet(join(folder, name), { inputShape: [2, 2], classCount });
  write("other/0/a.png", grey);
  write("other/1/b.bmp", "BM");
  await expect(read("other")).rejects.toThrow("b.bmp: it is neither PNG nor JPEG");
  write("few/cat/a.png", grey);
  await expect(read("few")).rejects.toThrow("--class-names");
  write("few/loose.png", grey);
  await expect(read("few")).rejects.toThrow("loose.png");
  for (let label = 0; label <= 10; label++) write(`numbers/${label}/a.png`, grey);
  await expect(read("numbers", 11)).rejects.toThrow("10 before 2");
});
