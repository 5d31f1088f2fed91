import { type AttributeProto, AttributeProto_AttributeType as Kind, type NodeProto } from "./gen/onnx.js";
import { invalid, quoted } from "./refusal.js";

/** Reads the attributes of a node, each as the type that it must have. */
export class Attributes {
  constructor(readonly node: NodeProto) {}

  int(name: string): number | undefined {
    const attribute = this.attribute(name, Kind.INT);
    return attribute && Number(attribute.i);
  }

  ints(name: string): number[] | undefined {
    return this.attribute(name, Kind.INTS)?.ints.map(Number);
  }

  /** Defaults are float32, like the attributes that they stand for. */
  float(name: string, fallback: number): number {
    const value = this.anyFloat(name) ?? Math.fround(fallback);
    if (Number.isNaN(value)) throw invalid(`its attribute ${name} is NaN`);
    return value;
  }

  /** It may be NaN. */
  anyFloat(name: string): number | undefined {
    return this.attribute(name, Kind.FLOAT)?.f;
  }

  floats(name: string): number[] | undefined {
    return this.attribute(name, Kind.FLOATS)?.floats;
  }

  text(name: string): string | undefined {
    const attribute = this.attribute(name, Kind.STRING);
    return attribute && new TextDecoder().decode(attribute.s);
  }

  texts(name: string): string[] | undefined {
    return this.attribute(name, Kind.STRINGS)?.strings.map((bytes) => new TextDecoder().decode(bytes));
  }

  protected attribute(name: string, kind: Kind): AttributeProto | undefined {
    const [attribute, repeat] = this.node.attribute.filter((candidate) => candidate.name === name);
    if (repeat !== undefined) throw invalid(`it has the attribute ${quoted(name)} twice`);
    if (attribute === undefined || attribute.type === kind) return attribute;
    throw invalid(`its attribute ${quoted(name)} has the wrong type`);
  }
}
