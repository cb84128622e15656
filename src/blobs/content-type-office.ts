import type { Sample } from "./content-type-binary.ts";
import { isTextual, needsSignature } from "./content-type-claims.ts";

const OPEN_XML = "application/vnd.openxmlformats-officedocument";

/** For each Office program: its ZIP types and their folder, and its older type and that one's stream. */
const PROGRAMS = [
  {
    zip: `${OPEN_XML}.wordprocessingml.document`,
    family: /wordprocessingml|ms-word\./,
    folder: "word/",
    ole: "application/msword",
    streams: ["WordDocument"],
  },
  {
    zip: `${OPEN_XML}.presentationml.presentation`,
    family: /presentationml|ms-powerpoint\./,
    folder: "ppt/",
    ole: "application/vnd.ms-powerpoint",
    streams: ["PowerPoint Document"],
  },
  {
    zip: `${OPEN_XML}.spreadsheetml.sheet`,
    family: /spreadsheetml|ms-excel\./,
    folder: "xl/",
    ole: "application/vnd.ms-excel",
    streams: ["Workbook", "Book"],
  },
];

const OPEN_XML_PART = /^(\[Content_Types\]\.xml|\[trash\]\/|(_rels|docProps|customXml|word|xl|ppt)\/)/;
const OPEN_DOCUMENT_PART = /^(mimetype$|(content|styles|meta|settings)\.xml$|(META-INF|Configurations2|Thumbnails)\/)/;
const OTHER_ZIPS = /\+zip$|java-archive|android\.package|xpinstall|\.(pages|numbers|keynote|kmz)$|3mf$/;
const OTHER_OLE = /ms-outlook|visio|mspublisher|ms-project|ms-works|x-msi$/;

/** Which of the formats that are ZIP archives this is. `found` is what the archive says of itself. */
export async function zipType(found: string, { head, claims }: Sample): Promise<string> {
  const entries = entryNames(head);
  const openXml = OPEN_XML_PART.test(entries[0] ?? "");
  const hasPart = (folder: string): boolean =>
    openXml && entries.some((entry) => entry.startsWith(folder) && /\.(xml|rels|bin)$|\/media\//.test(entry));
  const program =
    PROGRAMS.find(({ family }) => family.test(found)) ??
    (found === "application/zip" ? PROGRAMS.find(({ folder }) => hasPart(folder)) : undefined);

  if (program) {
    const type = found === "application/zip" ? program.zip : found;
    // A file with macros cannot pass for one without by its name.
    return type === program.zip ? (claims.find((claim) => program.family.test(claim)) ?? type) : type;
  }
  if (found !== "application/zip" && found !== "application/java-archive") return found;

  for (const claim of claims) {
    if (/officedocument|ms-(word|excel|powerpoint)\.|visio/.test(claim)) {
      if (openXml) return claim;
    } else if (/opendocument|epub/.test(claim)) {
      if (entries.some((entry) => OPEN_DOCUMENT_PART.test(entry))) return claim;
    } else if (OTHER_ZIPS.test(claim)) return claim;
    else if (/^application\/vnd\./.test(claim) && !isTextual(claim) && !(await needsSignature(claim))) return claim;
  }
  return found;
}

/** Which of the formats that are OLE compound files this is. Their directory can lie anywhere in the file. */
export function oleType({ head, claims, whole }: Sample): string {
  const has = (stream: string): boolean => head.includes(`${stream}\0`, 0, "utf16le");
  const seen = PROGRAMS.filter(({ streams }) => streams.some(has)).map(({ ole }) => ole);
  const unseen = !whole && seen.length === 0;

  for (const claim of claims) {
    if (OTHER_OLE.test(claim) || seen.includes(claim)) return claim;
    if (!whole && PROGRAMS.some(({ ole }) => ole === claim)) return claim;
    // Office wraps a document with a password in a compound file.
    if (PROGRAMS.some(({ family }) => family.test(claim)) && has("EncryptedPackage")) return claim;
  }
  const named = unseen ? PROGRAMS.find(({ family }) => claims.some((claim) => family.test(claim))) : undefined;
  return seen[0] ?? named?.ole ?? "application/x-ole-storage";
}

/** Streamed archives give no sizes to skip by, so the headers are searched for. */
function entryNames(head: Buffer): string[] {
  const names: string[] = [];
  let at = head.indexOf("PK\x03\x04");
  for (; at >= 0 && at + 30 <= head.length && names.length < 200; at = head.indexOf("PK\x03\x04", at + 30)) {
    names.push(head.toString("latin1", at + 30, at + 30 + Math.min(head.readUInt16LE(at + 26), 256)));
  }
  return names;
}
