import type { AttributeProto, FunctionProto, GraphProto, ModelProto, NodeProto } from "./gen/onnx.js";
import { checkModelLimit } from "./limits.js";
import { invalid, quoted, unsupported } from "./refusal.js";

/** What the names and attribute references of a function's body stand for, in one call of it. */
interface Binding {
  readonly rename: (name: string) => string;
  readonly attributes: readonly AttributeProto[];
  readonly depth: number;
}

const DEEPEST_NESTING = 32;

const domainOf = (domain = ""): string => (domain === "ai.onnx" ? "" : domain);
const keyOf = (domain?: string, name = "", overload = ""): string =>
  JSON.stringify([domainOf(domain), name, overload]);

/** The model with each call of a local function replaced by its body. It also bounds the nodes and their nesting. */
export function inlineFunctions<T extends ModelProto & { readonly graph: GraphProto }>(model: T): T {
  const functions = new Map(
    model.functions.map((body) => [keyOf(body.domain, body.name, body.overload), body]),
  );
  const used = new Set<FunctionProto>();
  let [nodes, fields] = [0, 0];

  const expandGraph = (graph: GraphProto, outer: Binding): GraphProto => {
    const binding = { ...outer, depth: outer.depth + 1 };
    const renamed = <Named extends { name?: string }>(named: Named): Named => {
      checkModelLimit("fields", ++fields);
      return { ...named, name: binding.rename(named.name ?? "") };
    };
    return {
      ...graph,
      input: graph.input.map(renamed),
      output: graph.output.map(renamed),
      initializer: graph.initializer.map(renamed),
      sparseInitializer: graph.sparseInitializer.map((sparse) => ({
        ...sparse,
        values: sparse.values && renamed(sparse.values),
      })),
      node: graph.node.flatMap((node) => expandNode(node, binding)),
    };
  };

  const expandNode = (written: NodeProto, binding: Binding): NodeProto[] => {
    checkModelLimit("nodes", ++nodes);
    fields += written.input.length + written.output.length + written.attribute.length;
    checkModelLimit("fields", fields);
    if (binding.depth > DEEPEST_NESTING)
      throw invalid(`its functions or subgraphs nest more than ${DEEPEST_NESTING} deep`);
    const node = {
      ...written,
      input: written.input.map(binding.rename),
      output: written.output.map(binding.rename),
      attribute: written.attribute.flatMap((attribute): AttributeProto[] => {
        if (!attribute.refAttrName)
          return [{ ...attribute, g: attribute.g && expandGraph(attribute.g, binding) }];
        const given = binding.attributes.find(({ name }) => name === attribute.refAttrName);
        if (given?.g) throw unsupported(`it passes the graph ${quoted(given.name)} to a function`);
        return given ? [{ ...given, name: attribute.name }] : [];
      }),
    };
    const body = functions.get(keyOf(node.domain, node.opType, node.overload));
    if (body === undefined) return [node];
    used.add(body);
    fields += body.input.length + body.output.length + body.attributeProto.length;
    const prefix = `${node.opType?.slice(0, 80)}#${nodes}/`;
    const names = new Map([
      ["", ""],
      ...body.output.flatMap((name, i) => (node.output[i] ? [[name, node.output[i]] as const] : [])),
      ...body.input.map((name, i) => [name, node.input[i] ?? ""] as const),
    ]);
    const inner = {
      rename: (name: string) => names.get(name) ?? prefix + name,
      attributes: [...node.attribute, ...body.attributeProto],
      depth: binding.depth + 1,
    };
    // A runtime refuses two nodes of one name.
    return body.node.flatMap((step) => expandNode({ ...step, name: step.name && prefix + step.name }, inner));
  };

  const graph = expandGraph(model.graph, { rename: (name) => name, attributes: [], depth: 0 });
  const opsetImport = [...model.opsetImport];
  const domains = new Set(opsetImport.map(({ domain }) => domainOf(domain)));
  for (const opset of [...used].flatMap((body) => body.opsetImport)) {
    if (!domains.has(domainOf(opset.domain))) opsetImport.push(opset);
    domains.add(domainOf(opset.domain));
  }
  return { ...model, graph, opsetImport, functions: [] };
}
