/** The blocks of a document. Their text is still Markdown: a link may use a definition that comes after it. */

export type MarkdownBlock = Paragraph | Heading | Code | Comment | ThematicBreak | PipeTable | Quote | List;

export interface Paragraph {
  readonly kind: "paragraph";
  /** Empty when the paragraph contained only link definitions. */
  lines: string[];
}

export interface Heading {
  readonly kind: "heading";
  readonly level: number;
  readonly text: string;
}

export interface Code {
  readonly kind: "code";
  readonly lines: string[];
  /** Absent from indented code. */
  readonly fence?: Fence;
}

export interface Fence {
  readonly marker: string;
  readonly indent: number;
  readonly info: string;
}

export interface Comment {
  readonly kind: "comment";
}

interface ThematicBreak {
  readonly kind: "rule";
}

export type Alignment = "left" | "center" | "right" | undefined;

export interface PipeTable {
  readonly kind: "table";
  readonly alignments: readonly Alignment[];
  readonly header: readonly string[];
  readonly rows: string[][];
}

export interface Quote {
  readonly kind: "quote";
  readonly children: MarkdownBlock[];
}

export interface List {
  readonly kind: "list";
  /** The bullet, or the character after the number. A different one starts a new list. */
  readonly symbol: string;
  /** Undefined for a list of bullets. */
  readonly start: number | undefined;
  readonly items: MarkdownBlock[][];
  loose: boolean;
}
