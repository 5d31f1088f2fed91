// The members of types and constants, with their doc comments, as the source states them.
import { readFileSync } from "node:fs";
import ts from "typescript";
import { code, type Row } from "./markdown.js";

export interface Member {
  readonly name: string;
  readonly comment: string;
  /** The strings in its value, in order. */
  readonly strings: readonly string[];
}

/** The outermost nodes below `node` that pass the test. */
function findBelow<Found extends ts.Node>(node: ts.Node, test: (node: ts.Node) => node is Found): Found[] {
  const found: Found[] = [];
  node.forEachChild((child) => void found.push(...(test(child) ? [child] : findBelow(child, test))));
  return found;
}

const isDeclaration = (node: ts.Node): node is ts.NamedDeclaration =>
  ts.isInterfaceDeclaration(node) ||
  ts.isTypeAliasDeclaration(node) ||
  ts.isVariableDeclaration(node) ||
  ts.isFunctionDeclaration(node);

const isMember = (node: ts.Node): node is ts.TypeElement | ts.ObjectLiteralElement =>
  ts.isPropertySignature(node) || ts.isMethodSignature(node) || ts.isObjectLiteralElement(node);

/** A member with no doc comment is left out, and so is a name that an earlier member has. */
export function membersOf(file: string, ...declarations: string[]): Member[] {
  const source = ts.createSourceFile(file, readFileSync(file, "utf8"), ts.ScriptTarget.Latest, true);
  const declared = findBelow(source, isDeclaration);
  const members = declarations.flatMap((name) => {
    const declaration = declared.find((one) => one.name?.getText() === name);
    if (!declaration) throw new Error(`${file} does not declare ${name}`);
    return findBelow(declaration, isMember).flatMap((member) => {
      const comment = ts.getTextOfJSDocComment(ts.getJSDocCommentsAndTags(member)[0]?.comment);
      if (!comment || !member.name) return [];
      const strings = findBelow(member, ts.isStringLiteral).map(({ text }) => text);
      return [{ name: member.name.getText(), comment: comment.replace(/\s+/g, " "), strings }];
    });
  });
  return members.filter(({ name }, at) => members.findIndex((other) => other.name === name) === at);
}

export function fieldsOf(file: string, ...declarations: string[]): Row[] {
  return membersOf(file, ...declarations).map(({ name, comment }) => [code(name), comment]);
}
