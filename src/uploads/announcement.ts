import { typeOfName, UNKNOWN_TYPE, usualSpelling } from "../blobs/content-type-claims.ts";
import { Refusal } from "./refusal.ts";

/** A file as a client describes it before sending it. Nothing in it is believed afterwards. */
export interface Announcement {
  filename: string;
  contentType: string;
  byteSize?: number | undefined;
  checksum?: string | undefined;
}

/** Each field of a request under the name that its protocol has for it. */
export type AnnouncedFields = { [Field in keyof Announcement]: readonly [name: string, value: unknown] };

const BASE64_MD5 = /^[A-Za-z0-9+/]{21}[AQgw]==$/;

/** Checks what a client sent. `required` lists what the protocol needs beside a name. */
export function announcementOf(
  fields: AnnouncedFields,
  sanitizeFilename: (filename: string) => string,
  required: readonly (keyof Announcement)[] = [],
): Announcement {
  const read = <T>(
    field: keyof Announcement,
    wanted: string,
    parse: (value: unknown) => T | undefined,
  ): T | undefined => {
    const [name, value] = fields[field] ?? [field];
    const absent = value === undefined || value === null || value === "";
    if (absent && field !== "filename" && !required.includes(field)) return undefined;
    const parsed = absent ? undefined : parse(value);
    if (parsed === undefined) throw new Refusal("invalid", `The request needs "${name}" to be ${wanted}.`);
    return parsed;
  };
  const text = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);
  const filename = sanitizeFilename(read("filename", "the file's name", text) ?? "") || "file";
  return {
    filename,
    contentType: likelyType(filename, read("contentType", "a type such as image/png", text)),
    byteSize: read("byteSize", "a number of bytes", countOf),
    checksum: read("checksum", "an MD5 in base64", (value) => text(value)?.match(BASE64_MD5)?.[0]),
  };
}

/** A whole number from 0, also as text. */
export function countOf(value: unknown): number | undefined {
  const number = typeof value === "string" && /^\d+$/.test(value) ? Number(value) : value;
  return typeof number === "number" && Number.isSafeInteger(number) && number >= 0 ? number : undefined;
}

/** The name counts where the browser knows no type, or gives the one that Windows has for CSV. */
function likelyType(filename: string, announced: string | undefined): string {
  const [type, byName] = [usualSpelling(announced ?? ""), typeOfName(filename)];
  const vague = type === UNKNOWN_TYPE || (type === "application/vnd.ms-excel" && byName === "text/csv");
  return vague ? (byName ?? type) : type;
}
