import { join } from "node:path";
import { expect, test } from "vitest";
import { readInputSet } from "../inputs/input-set.js";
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
  ["sixteen-bit.png", 0],
  ["progressive.jpg", 2],
])("reads Pillow's %s", async (name, tolerance) => {
  const { centres } = await readInputSet(fixture(name), model(12), { scale: 1 });
  expect(Math.max(...centres.map((value, i) => Math.abs(value - 10 * i)))).toBeLessThanOrEqual(tolerance);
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
