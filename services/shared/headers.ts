import { create, parse } from "content-disposition";

/**
 * A `Content-Disposition` in ASCII, with the real name in `filename*`. Other bytes in a header are read
 * differently by the signer and by the service, which then refuses the signature.
 */
export function asciiDisposition(value: string): string {
  if (/^[ -~]*$/.test(value)) return value;
  const { type, parameters } = parse(value);
  const name = parameters.filename;
  return name ? create(name, { type, fallback: name.replace(/[^ -~]/gu, "_") }) : type;
}
