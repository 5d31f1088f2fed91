/** Exporters write other signs as underscores, so that "sepal length (cm)" becomes "sepal_length__cm_". */
const SPELLINGS: readonly ((name: string) => string)[] = [
  (name) => name,
  (name) =>
    name
      .normalize()
      .replace(/[^\p{L}\p{N}]/gu, "_")
      .replace(/^(?=\d)/, "_"),
  (name) =>
    name
      .normalize()
      .replace(/[^\p{L}\p{N}]/gu, "")
      .toLowerCase(),
];

/** A function that gives the positions of a name among `names`, in the strictest spelling that finds any. */
export function nameFinder(names: readonly string[]): (name: string) => number[] {
  const spelled = SPELLINGS.map((spell) => names.map(spell));
  return (name) => {
    const matches = SPELLINGS.map((spell, way) => {
      const wanted = spell(name);
      return spelled[way].flatMap((other, position) => (wanted !== "" && other === wanted ? position : []));
    });
    return matches.find(({ length }) => length > 0) ?? [];
  };
}
