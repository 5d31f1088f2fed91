const declare = (prefix: string, count: number) =>
  Array.from({ length: count }, (_, i) => `(declare-const ${prefix}_${i} Real)`).join("\n");

export const between = (input: number, lower: number, upper: number) =>
  `(>= X_${input} ${lower}) (<= X_${input} ${upper})`;

export const box = (lower: number, upper: number) =>
  `(and ${between(0, lower, upper)} ${between(1, 0, 0.25)})`;

/** A VNN-LIB file about a model of two outputs. */
export const queryOf = (inputs: string, outputs: string, size = 2) =>
  `${declare("X", size)}\n${declare("Y", 2)}\n(assert ${inputs})\n(assert ${outputs})\n`;
