const declare = (prefix: string, count: number) =>
  Array.from({ length: count }, (_, i) => `(declare-const ${prefix}_${i} Real)`).join("\n");

export const between = (input: number, lower: number, upper: number) =>
  `(>= X_${input} ${lower}) (<= X_${input} ${upper})`;

export const box = (lower: number, upper: number) =>
  `(and ${between(0, lower, upper)} ${between(1, 0, 0.25)})`;

/** A VNN-LIB file about a model of two outputs. */
export const queryOf = (inputs: string, outputs: string, size = 2) =>
  `${declare("X", size)}\n${declare("Y", 2)}\n(assert ${inputs})\n(assert ${outputs})\n`;

/** Networks f and g of two inputs and two outputs, where f's inputs lie between −1 and 1. */
export const twoNetworks = (relation: string, assertions: string) => `(vnnlib-version <2.0>)
(declare-network f (declare-input A real [1,2]) (declare-output P real [1,2]))
(declare-network g (${relation} f) (declare-input B real [1,2]) (declare-output Q real [1,2]))
(assert (and (<= -1 A[0,0] 1) (<= -1 A[0,1] 1) ${assertions}))`;
