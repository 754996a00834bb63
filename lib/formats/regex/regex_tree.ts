/** The syntax tree of a regular expression. The flags are already applied to the nodes. */

/** For each of the 256 bytes, 1 if it is a member. */
export type ByteSet = Uint8Array;

export type Assertion = "^" | "$" | "\\b" | "\\B";

export interface Repeat {
  readonly kind: "repeat";
  readonly body: Node;
  readonly min: number;
  readonly max: number;
  readonly isGreedy: boolean;
  /** The numbers of the capturing groups in the body, as a half-open range. */
  readonly groups: readonly [number, number];
}

export type Node =
  | { readonly kind: "byte"; readonly set: ByteSet }
  | { readonly kind: "assertion"; readonly which: Assertion }
  | { readonly kind: "sequence"; readonly items: readonly Node[] }
  | { readonly kind: "alternation"; readonly options: readonly Node[] }
  | { readonly kind: "group"; readonly number: number; readonly body: Node }
  | { readonly kind: "lookaround"; readonly isBehind: boolean; readonly isNegated: boolean; readonly body: Node }
  /** Several groups can have one name, if only one of them can take part in a match. */
  | { readonly kind: "backreference"; readonly groups: readonly number[]; readonly ignoreCase: boolean }
  | Repeat;

export interface RegexTree {
  readonly root: Node;
  readonly groupCount: number;
  readonly hasBackreference: boolean;
}

/** Whether a match can start only at the start of the subject. */
export function isAnchored(node: Node): boolean {
  if (node.kind === "sequence") return node.items.length > 0 && isAnchored(node.items[0]);
  if (node.kind === "alternation") return node.options.every(isAnchored);
  if (node.kind === "group") return isAnchored(node.body);
  return node.kind === "assertion" && node.which === "^";
}
