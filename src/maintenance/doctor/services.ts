import { createHash } from "node:crypto";
import { checksumOn } from "../../../services/shared/body.ts";
import { randomKey } from "../../blobs/keys.ts";
import { messageOf } from "../../contracts/errors.ts";
import type { Service, SignedPut } from "../../contracts/service.ts";
import { type Check, failed, ok, type Verdict, warning } from "./check.ts";

const BODY = Buffer.from("Written by prisma-attached doctor. It can be deleted.\n");
const FILE = {
  contentType: "text/plain",
  byteSize: BODY.length,
  checksum: createHash("md5").update(BODY).digest("base64"),
};

/** Only ever the value of an `Origin` header. */
const ANY_ORIGIN = "https://any-origin.invalid";

export function roundTripCheck(name: string, service: Service): Check {
  const remedy = `Check services.${name} in the configuration: that its bucket or folder exists, can be reached and can be written to.`;
  async function run(): Promise<Verdict> {
    const key = randomKey();
    const startedAt = performance.now();
    await service.put(key, BODY, FILE);
    let listed = false;
    try {
      const same = (await checksumOn(service, key)) === FILE.checksum;
      if (!same || (await service.stat(key))?.byteSize !== BODY.length)
        return failed("A file came back changed.", remedy);
      for await (const file of service.list(key)) listed ||= file.key === key;
    } finally {
      await service.delete(key);
    }
    if (await service.stat(key)) return failed(`The file "${key}" is still there after its deletion.`, remedy);
    try {
      await service.url?.(key, { expiresIn: 120 });
    } catch (error) {
      return warning(
        `It stores files but cannot sign their URLs, so every redirect to it fails: ${messageOf(error)}`,
        'Mend what is named, or serve its files with urls: { mode: "proxy" }.',
      );
    }
    if (!listed)
      return warning("A new file was not listed.", "clean --stray-files may overlook files on this service.");
    return ok(`Stored, read, listed and deleted a file in ${Math.round(performance.now() - startedAt)} ms.`);
  }
  return { name: `service ${name}`, remedy, run };
}

/** Does what a browser on `origin` does for a direct upload: the preflight, and then the `PUT`. */
export function corsCheck(name: string, service: Service, known: string | undefined): Check {
  const origin = known ?? ANY_ORIGIN;
  const rule = (headers: string[]): string =>
    `Give the bucket a CORS rule that allows ${known ?? "the application's origin"}, the methods PUT and POST and the headers ${headers.join(", ")}, and that exposes ETag.`;

  async function upload(signed: SignedPut): Promise<Verdict> {
    const headers = Object.keys(signed.headers).map((header) => header.toLowerCase());
    const remedy = rule(headers);
    const preflight = await sendPreflight(signed.url, origin, "PUT", headers);
    const refusal = refusalIn(preflight, origin, "PUT", headers);
    if (refusal && !known) {
      return warning(
        "The bucket has no CORS rule for every origin, and the application's own origin is not known.",
        "Run: prisma-attached doctor --origin https://your.site",
      );
    }
    if (refusal) return failed(`A browser could not upload: the CORS preflight ${refusal}.`, remedy);

    const answer = await send(signed.url, { method: "PUT", body: BODY, headers: { ...signed.headers, origin } });
    if (!answer.ok) {
      return failed(
        `A signed upload was answered with ${answer.status}.`,
        "Check this machine's clock, the bucket's policy and the service's upload options.",
      );
    }
    if (!allowsOrigin(answer, origin)) return failed("The answer to an upload has no CORS headers.", remedy);
    if (service.multipart && !lists(answer, "expose-headers", "etag")) {
      return failed("The CORS rule does not expose ETag, which a multipart upload needs.", remedy);
    }
    if (service.signPost && refusalIn(await sendPreflight(signed.url, origin, "POST", []), origin, "POST", [])) {
      return warning("The CORS rule allows PUT, but not the POST of a signed form.", remedy);
    }
    return ok(`A browser on ${known ?? "any origin"} can upload.`);
  }

  async function run(): Promise<Verdict> {
    const key = randomKey();
    const signed = await service.signPut?.(key, { ...FILE, contentDisposition: "attachment", expiresIn: 120 });
    if (!signed) return ok("Uploads go through the application, so the service needs no CORS rule.");
    return upload(signed).finally(() => service.delete(key));
  }
  return { name: `CORS ${name}`, remedy: `Check that the address of "${name}" can be reached from here.`, run };
}

async function send(url: string, init: RequestInit): Promise<Response> {
  const response = await fetch(url, { ...init, redirect: "manual" });
  await response.body?.cancel();
  return response;
}

function sendPreflight(url: string, origin: string, method: string, headers: string[]): Promise<Response> {
  const asked = headers.length > 0 && { "access-control-request-headers": headers.toSorted().join(",") };
  return send(url, { method: "OPTIONS", headers: { origin, "access-control-request-method": method, ...asked } });
}

function refusalIn(preflight: Response, origin: string, method: string, headers: string[]): string | undefined {
  if (!preflight.ok) return `from ${origin} was answered with ${preflight.status}`;
  if (!allowsOrigin(preflight, origin)) return `does not allow the origin ${origin}`;
  if (!lists(preflight, "allow-methods", method)) return `does not allow ${method}`;
  const refused = headers.filter((header) => !lists(preflight, "allow-headers", header));
  return refused.length > 0 ? `does not allow the headers ${refused.join(", ")}` : undefined;
}

function allowsOrigin({ headers }: Response, origin: string): boolean {
  return [origin, "*"].includes(headers.get("access-control-allow-origin") ?? "");
}

function lists({ headers }: Response, list: string, wanted: string): boolean {
  const entries = (headers.get(`access-control-${list}`) ?? "").toLowerCase().split(/\s*,\s*/);
  return entries.includes("*") || entries.includes(wanted.toLowerCase());
}
