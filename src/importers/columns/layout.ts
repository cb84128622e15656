import type { Declaration } from "../../attachments/declarations.ts";
import type { Source } from "../../contracts/source.ts";
import type { SourceRow } from "../source/source.ts";

/** One declaration, and where the source has its files' names. */
export interface Target {
  declaration: Declaration;
  /** The model's and the attachment's names in the source, such as `Admin::User` and `cover_photo`. */
  className: string;
  name: string;
  /** Quoted. */
  table: string;
  columns: readonly string[];
  key: string;
  /** From `--column`. */
  column: string | undefined;
}

/** A place where a file may lie. */
export interface Candidate {
  path: string;
  /** The start of the path that no row has a say in. */
  base: string;
}

/** A file that a row names. */
export interface NamedFile {
  /** Tells it from the slot's other files, and is the same in every run. */
  identity: string;
  /** For messages. */
  label: string;
  /** Paths to try in turn, or the bytes themselves. */
  place: readonly Candidate[] | Source;
  filename?: string | undefined;
  contentType?: string | undefined;
  createdAt?: Date | undefined;
}

/** How to get a target's files from its table. */
export interface Reader {
  /** The select list, for a table called `t`. */
  select: string;
  filesOf(row: SourceRow, id: string): NamedFile[] | Promise<NamedFile[]>;
}

/** How one library names and places its files. */
export interface Layout {
  /** The column that must be there, for a message. */
  needs(target: Target): string;
  /** `undefined` where the table lacks that column. */
  readerOf(target: Target): Reader | undefined;
}
