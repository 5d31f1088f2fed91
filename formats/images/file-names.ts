/** Formats that are not read are listed too: they are refused by name, since skipping them would shrink the set. */
export const IMAGE_NAME = /\.(png|jpe?g|jfif|bmp|gif|tiff?|webp|ppm|pgm|heic|avif)$/i;

/** A path's parts from the last to the first, with the extension apart from the name. */
function partsOf(path: string): { extension?: string; parts: string[] } {
  const bare = path.normalize().replace(IMAGE_NAME, "");
  const parts = bare.split(/[/\\]/).filter((part) => part !== "" && part !== ".");
  return { extension: IMAGE_NAME.exec(path)?.[1].toLowerCase(), parts: parts.reverse() };
}

/**
 * For each file, the positions of the `names` that fit it. A name may lack the extension, have more or fewer
 * leading folders, and be in another letter case if none is in the file's own.
 */
export function namesOfFiles(files: readonly string[], names: readonly string[]): number[][] {
  const paths = names.map(partsOf);
  const byStem = new Map<string | undefined, number[]>();
  for (const [position, { parts }] of paths.entries()) {
    const stem = parts.at(0)?.toLowerCase();
    const namesakes = byStem.get(stem) ?? [];
    namesakes.push(position);
    byStem.set(stem, namesakes);
  }
  return files.map(partsOf).map((file) => {
    const fitting = (spell: (part: string) => string) =>
      (byStem.get(file.parts.at(0)?.toLowerCase()) ?? []).filter((position) => {
        const { extension = file.extension, parts } = paths[position];
        const shared = parts.slice(0, file.parts.length);
        return (
          extension === file.extension && shared.every((part, at) => spell(part) === spell(file.parts[at]))
        );
      });
    const exact = fitting((part) => part);
    return exact.length > 0 ? exact : fitting((part) => part.toLowerCase());
  });
}
