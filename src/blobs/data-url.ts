import { StorageError } from "../contracts/errors.ts";
import { type Limits, limitExceeded } from "../contracts/limits.ts";
import { formatSize } from "../contracts/size.ts";
import type { OpenedSource } from "../contracts/source.ts";

/** The file in a `data:` URL. Some form libraries put its name into a `name` parameter. */
export function openDataUrl(text: string, limits: Limits): OpenedSource {
  const comma = text.indexOf(",");
  if (comma === -1) throw malformed("it has no comma");
  const [type, ...parameters] = text
    .slice("data:".length, comma)
    .split(";")
    .map((part) => part.trim());
  const data = percentDecoded(text.slice(comma + 1));
  const body = parameters.at(-1)?.toLowerCase() === "base64" ? base64Decoded(data.toString("latin1")) : data;
  if (body.length > limits.remoteSize) {
    throw limitExceeded(limits, "remoteSize", `The data URL holds ${formatSize(body.length)}`);
  }
  const name = parameters.map((parameter) => /^(?:file)?name=(.+)/i.exec(parameter)?.[1]).find(Boolean);
  const filename = name && percentDecoded(name).toString();
  return { body, byteSize: body.length, contentType: type || "text/plain", filename };
}

function percentDecoded(text: string): Buffer {
  if (!text.includes("%")) return Buffer.from(text);
  const byteOf = (_: string, hex: string): string => String.fromCharCode(Number.parseInt(hex, 16));
  return Buffer.from(
    Buffer.from(text)
      .toString("latin1")
      .replace(/%([0-9a-f]{2})/gi, byteOf),
    "latin1",
  );
}

/** `Buffer.from` alone would skip what it cannot read, and give a damaged file. */
function base64Decoded(text: string): Buffer {
  const digits = text.replace(/[\t\n\r ]+/g, "").replace(/==?$/, "");
  if (/[^\w+/-]/.test(digits) || digits.length % 4 === 1) throw malformed("its base64 is damaged");
  return Buffer.from(digits, "base64");
}

function malformed(problem: string): StorageError {
  return new StorageError("INVALID_SOURCE", `The data URL cannot be read: ${problem}. Write data:image/png;base64,…`);
}
