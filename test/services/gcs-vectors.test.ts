import { verify } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { gcs } from "prisma-attached/services/gcs";
import { afterEach, expect, test, vi } from "vitest";
import { keyFileFor } from "../servers/gcs/index.ts";
import { stringToSign } from "../servers/gcs/xml-api.ts";
import { corpus, describeWith, shared } from "../support/needs.ts";

const path = shared("vectors/gcs/v4_signatures.json");

// Signing with a private key sends no request.
describeWith({ met: existsSync(path), remedy: corpus.remedy }, "gcs against Google's V4 vectors", () => {
  const { signingV4Tests, postPolicyV4Tests } = JSON.parse(readFileSync(path, "utf8"));
  const credentials = keyFileFor("test-iam-credentials@dummy-project-id.iam.gserviceaccount.com");
  const signs = (hex, text) => verify("sha256", Buffer.from(text), credentials.private_key, Buffer.from(hex, "hex"));
  const unsigned = (url) => new URL(url).href.replace(/&X-Goog-Signature=\w+/, "");
  const travelTo = (time) => vi.useFakeTimers({ toFake: ["Date"], now: new Date(time) });
  afterEach(() => vi.useRealTimers());

  test.each(signingV4Tests)("the stand-in verifies what Google does: $description", (vector) => {
    const url = new URL(vector.expectedUrl);
    const given = Object.entries(vector.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]);
    const headers = { ...Object.fromEntries(given), host: url.host };
    const request = { method: vector.method, path: url.pathname, query: url.searchParams, headers };
    expect(stringToSign(request)).toBe(vector.expectedStringToSign);
  });

  // The others need a method, header, host style or key that the service never uses.
  const reads = signingV4Tests.filter(
    (vector) =>
      vector.method === "GET" &&
      /^[^/]/.test(vector.object ?? "") &&
      !["headers", "queryParameters", "urlStyle", "emulatorHostname"].some((field) => field in vector),
  );
  test.each(reads)("a URL is Google's: $description", async (vector) => {
    const { bucket, object, expiration, timestamp, universeDomain, hostname, scheme } = vector;
    const apiEndpoint = vector.clientEndpoint ?? (hostname && `${scheme}://${hostname}`);
    travelTo(timestamp);
    const url = await gcs({ bucket, credentials, apiEndpoint, universeDomain }).url(object, { expiresIn: expiration });
    expect(unsigned(url)).toBe(unsigned(vector.expectedUrl));
    expect(signs(new URL(url).searchParams.get("X-Goog-Signature"), vector.expectedStringToSign)).toBe(true);
  });

  test.each(postPolicyV4Tests.filter(({ policyInput }) => !policyInput.urlStyle))(
    "a form's policy is Google's, with the type and size added: $description",
    async ({ policyInput: input, policyOutput: output }) => {
      travelTo(input.timestamp);
      const { startsWith, contentLengthRange: [minSize, maxSize] = [0, 1] } = input.conditions ?? {};
      const sdk = { fields: input.fields, conditions: startsWith && [["starts-with", ...startsWith]] };
      const grant = { expiresIn: input.expiration, contentType: "text/plain", minSize, maxSize, sdk };
      const { url, fields } = await gcs({ bucket: input.bucket, credentials }).signPost(input.object, grant);

      const policy = JSON.parse(Buffer.from(fields.policy, "base64").toString());
      const expected = JSON.parse(output.expectedDecodedPolicy);
      const added = [{ "Content-Type": "text/plain" }, ["content-length-range", minSize, maxSize]];
      const setOf = (conditions) => new Set(conditions.map((condition) => JSON.stringify(condition)));
      expect(setOf(policy.conditions)).toEqual(setOf([...expected.conditions, ...added]));
      expect([url, policy.expiration]).toEqual([output.url, expected.expiration]);
      expect(signs(fields["x-goog-signature"], fields.policy)).toBe(true);
    },
  );
});
